"""`write_r_check`."""

import os
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from .._errors import listing, show
from .._options import either, option
from ..inputs.data.trial import R_NAMES
from ..numerics.arrays import ARMS
from .calls import Call, fields, quantities
from .check import Check, CsvColumn
from .counterparts import patient_columns, refusal
from .translate import RCall, translate

_FILES = ("check.R", "data.csv", "expected.csv")


def _known_differences(call: Call, asked: RCall) -> list[str]:
    """Name those of docs/differences.md that can touch this call."""
    given, arguments = call.given, asked.arguments
    model, plans, restricted = arguments.get("distribution"), call.name == "power_RET", arguments.get("var_estimation")
    fits_counts = model in ("poisson", "negbin") and (restricted == "RML" or model == "negbin")
    applies = {
        "R ends its optimiser early, so its figures can be off from the first decimal on.": (
            call.name != "opt_alloc_RET" and (restricted == "RML" or model == "negbin")
        ),
        "R stops at Delta = 1 in this model.": fits_counts and arguments["Delta"] == 1,
        "R stops on an arm without events.": fits_counts and call.test is not None and 0 in call.test.means,
        "R loses ties among permutations to rounding, and version 1.0-4 is wrong for unequal arms.": (
            "n_perm" in arguments
        ),
        "R reports twice the patients as the sample size, so that is not compared.": (
            model == "exponential" and call.test is not None
        ),
        "R's search for the level ends early, and without a distribution it returns none.": (
            plans and model in ("normal", None) and given["sig_level"] is None
        ),
        "Version 1.0-4 can stop on a normal sample size with a small share.": (
            plans and model == "normal" and given["n"] is None and min(arguments["allocation"]) <= 0.2
        ),
    }
    return [note for note, holds in applies.items() if holds]


def _original(call: Call) -> Check:
    asked = translate(call.name, call.given)
    if callable(call.given["h"]):
        raise refusal(f"a Python function {option('h')} in a script (name the scale, as in {option('h', 'logit')})")
    if "n_perm" in asked.arguments and asked.seed is None:
        raise refusal(f"NumPy's permutations (give {either('rng=RSeed(1)', '--r-seed 1')}, which R can repeat)")
    arguments = dict(asked.arguments)
    ours = {name: x for item in quantities(call.result).items() for name, x in fields(*item).items()}
    if call.test is None:
        parameters = np.array([arguments.pop(arm) for arm in ARMS]).T
        columns = {f"p{k}": CsvColumn(f"parameter {k}", x) for k, x in enumerate(parameters, start=1)}
        columns["arm"] = CsvColumn("arm", range(3), ARMS)
    else:
        assert asked.trial is not None
        columns = patient_columns(asked.trial, call.given)
        arguments = {name: value for name, value in arguments.items() if name not in R_NAMES}
    if "event" in columns:
        del ours["sample_size"]
    plan = {"name": call.name, "arguments": arguments, "sign": asked.sign, "seed": asked.seed}
    return Check(
        columns, ["original"], ["ThreeArmedTrials"], plan | {"known": _known_differences(call, asked)}, ours=ours
    )


def check_folder(folder: str | os.PathLike[str]) -> Path:
    """Refuse a folder in which something would be overwritten."""
    path = Path(folder).expanduser()
    if path.exists() and not path.is_dir():
        raise FileExistsError(f"{show(str(folder))} is a file, not a folder.")
    if taken := [name for name in _FILES if os.path.lexists(path / name)]:
        raise FileExistsError(f"{show(str(folder))} already holds {listing(taken)}. Choose a new folder.")
    return path


def write_call(path: Path, call: Call, undo: ExitStack) -> Check:
    """Write the three files, and return what they hold. `undo` learns how to remove them, and any new folder."""
    check = _original(call) if call.is_original else call.check()
    contents = check.script(), check.data(), check.expected()
    for folder in (*reversed(path.parents), path):
        if not folder.exists():
            folder.mkdir()
            undo.callback(_remove_if_empty, folder)
    for name, text in zip(_FILES, contents, strict=True):
        with (path / name).open("x", encoding="utf-8", newline="") as file:
            undo.callback((path / name).unlink)
            file.write(text)
    return check


def _remove_if_empty(folder: Path) -> None:
    if not any(folder.iterdir()):
        folder.rmdir()


def write_r_check(
    folder: str | os.PathLike[str], function: Callable[..., Any] | str, *args: Any, **kwargs: Any
) -> Path:
    """Write a folder in which a second statistician repeats an analysis with R alone.

    `Rscript check.R` computes from the rows in data.csv, prints its figures beside ours from expected.csv, and exits
    with 0 only if they agree. **The folder holds patients' data**: the rows and columns that the analysis used.
    Writing it needs neither R nor rpy2.

    Parameters
    ----------
    folder
        It is made if need be. None of the three files may be there.
    function
        With its arguments, as for `compare_with_r`.

    Returns
    -------
    Path
        The folder.

    See Also
    --------
    compare_with_r : Runs the same R code from Python.

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     (write_r_check(folder, "opt_alloc_RET", 15, 17, 20, 0.8, "poisson") / "check.R").exists()
    True
    """
    path = check_folder(folder)
    with ExitStack() as undo:
        write_call(path, Call.run(function, *args, **kwargs), undo)
        undo.pop_all()
    return path
