"""What each command asks of the library."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from .. import datasets
from .._errors import Cautions, import_extra, listing
from ..analysis.ret import test_RET
from ..files.reader import read_numbered
from ..inputs.arguments.margin import Margin
from ..inputs.arguments.scalars import choice
from ..inputs.data.columns import Column
from ..inputs.data.selection import rows_where
from ..inputs.labels import find_column
from ..numerics.arrays import ARMS
from ..numerics.rseed import RSeed
from ..planning.maximin import maximin_alloc_RET
from ..planning.power import opt_alloc_RET, power_RET
from ..planning.simulation import simulate_RET
from ..results.base import plain
from ..views.rformat import format_numbers

Options = dict[str, Any]

_FILE_OPTIONS = (
    *("format", "sheet", "encoding", "delimiter", "decimal"),
    *("header_row", "skip_rows", "keep_rows", "missing", "value_labels"),
)


class Output(NamedTuple):
    """A result as text, and how to get its JSON data and its plot if they are asked for."""

    text: str
    record: Callable[[], dict[Any, Any]]
    draw: Callable[..., object] | None = None


def _read_data(options: Options) -> pd.DataFrame:
    reading = {name: options.pop(name) for name in _FILE_OPTIONS if name in options}
    if ("file" in options) == ("dataset" in options):
        raise ValueError("Give either a file or --dataset.")
    if "file" in options:
        if "source" in options:
            raise ValueError("--source applies to --dataset, not to a file.")
        frame = read_numbered(options.pop("file"), **reading)
    elif reading:
        raise ValueError(f"--{next(iter(reading)).replace('_', '-')} applies to a file, not to --dataset.")
    else:
        name = choice("--dataset", options.pop("dataset"), [x.removeprefix("load_") for x in datasets.__all__])
        frame = getattr(datasets, f"load_{name}")(options.pop("source", None))
    for condition in options.pop("where", []):
        column, equals, value = condition.partition("=")
        if not equals:
            raise ValueError(f"--where takes COLUMN=VALUE; found {condition!r}.")
        frame = rows_where(frame, column, value, "--where")
    for name in options.pop("numeric", []):
        column = find_column(frame, name, "--numeric")
        frame = frame.assign(**{str(column): Column.of(f"Column {column!r}", frame[column]).numbers()})
    if options.get("categorical"):  # it may name columns that this run does not use
        for name in options.pop("categorical"):
            frame = frame.astype({find_column(frame, name, "--categorical"): "category"})
    return frame


def _test(options: Options) -> Output:
    frame = _read_data(options)
    summary, level = options.pop("summary", False), options.pop("sig_level", None)
    gates = options.pop("assay_sensitivity", None)
    if (level is not None or gates is not None) and not summary:
        raise ValueError("--sig-level and --assay-sensitivity apply to --summary.")
    if "r_seed" in options:
        if "rng" in options:
            raise ValueError("Give --rng or --r-seed, not both.")
        options["rng"] = RSeed(options.pop("r_seed"))
    result = test_RET(frame, **options)
    if not summary:
        return Output(str(result), result.to_dict, result.plot)
    level = 0.025 if level is None else level
    text, confidence = result.summary(level, gates), 1 - 2 * level

    def record() -> dict[str, Any]:
        with Cautions(silent=True):  # the summary has said it
            added = {"retention": result.retention, "conf_int": list(result.conf_int(confidence)), "summary": str(text)}
        return result.to_dict() | plain(added)

    return Output(text, record, lambda ax: result.plot(confidence, ax=ax))


def _power(options: Options) -> Output:
    dropout = options.pop("dropout", None)
    if len(options.get("allocation", ())) == 1 and isinstance(options["allocation"][0], str):
        options["allocation"] = options["allocation"][0]
    result = power_RET(**options)
    if dropout is None:
        return Output(str(result), result.to_dict, result.plot)
    enrol = result.enrolment(dropout)
    text = f"{result}\nTo enrol with {100 * dropout:g}% dropout: {listing(enrol)} ({enrol.sum()} in all)"
    return Output(text, lambda: result.to_dict() | {"enrolment": enrol.to_dict()}, result.plot)


def _alloc(options: Options) -> Output:
    if options.keys() == {"ratio_ref", "ratio_pla", "Delta"}:
        design = maximin_alloc_RET(**options)
        return Output(str(design), design.to_dict, design.plot)
    if options.keys() & {"ratio_ref", "ratio_pla"} or not options.keys() >= set(ARMS):
        raise ValueError(
            "Give --experiment, --reference and --placebo with a model, or only --ratio-ref, --ratio-pla and --delta."
        )
    shares = opt_alloc_RET(**options)
    lines = (f"{arm:>10} = {share}" for arm, share in zip(ARMS, format_numbers(shares.tolist()), strict=True))
    return Output("\n".join(lines), shares.to_dict)


def _simulate(options: Options) -> Output:
    result = simulate_RET(distribution=options.pop("distribution", None), **options)
    return Output(str(result), result.to_dict)


def _join_margin(options: Options) -> None:
    """Turn the three flags of a margin into its one argument."""
    difference, ratio = options.pop("margin", None), options.pop("margin_ratio", None)
    equivalence = options.pop("equivalence", False)
    if (difference is None) != (ratio is None):
        options["margin"] = Margin(difference, ratio=ratio, equivalence=equivalence)
    elif ratio is not None:
        raise ValueError("Give --margin or --margin-ratio, not both.")
    elif equivalence:
        raise ValueError("--equivalence needs --margin or --margin-ratio.")


def run(options: Options) -> str:
    """Carry out the parsed command, save its plot if asked, and return what to print."""
    command = {"test": _test, "power": _power, "alloc": _alloc, "simulate": _simulate}[options.pop("command")]
    path, as_json = options.pop("plot", None), options.pop("json", False)
    if path is not None:
        choice(
            "The extension of --plot",
            Path(path).suffix,
            (".png", ".svg", ".pdf", ".jpg", ".jpeg", ".eps", ".tiff"),
        )
    _join_margin(options)
    text, record, draw = command(options)
    if path is not None:
        if draw is None:
            raise ValueError("--plot draws a maximin design, which needs --ratio-ref and --ratio-pla.")
        # A bare Figure needs no display.
        figure = import_extra("matplotlib.figure", "plot", "--plot").Figure((7.6, 4.8), layout="constrained")
        draw(ax=figure.subplots())
        figure.savefig(path, dpi=150)
    return json.dumps(record(), indent=2) if as_json else text
