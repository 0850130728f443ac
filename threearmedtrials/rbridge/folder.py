"""`write_r_check`."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ..files.writing import check_folder, new_files
from ..results.study import StudyResult
from .calls import Call
from .check import Check
from .single import check_of
from .whole_study import check_of_study


def check_new_folder(folder: str | os.PathLike[str]) -> Path:
    """Refuse a folder that holds a check already, before any work is done."""
    return check_folder(folder, ("check.R", "helpers.R", "data.csv", "expected.csv"))


def check_for(subject: Call | StudyResult) -> Check:
    """Return the check of a call, or of a whole study."""
    return check_of_study(subject) if isinstance(subject, StudyResult) else check_of(subject)


def write_r_check(
    folder: str | os.PathLike[str], function: StudyResult | Callable[..., Any] | str, *args: Any, **kwargs: Any
) -> Path:
    """Write a folder in which a second statistician repeats a study, or one analysis, with R alone.

    `Rscript check.R` computes from the rows, prints its figures beside ours from expected.csv, says what it did not
    check, and exits with 0 only if all agree. **The folder holds patients' data**: a study's whole files, or the rows
    and columns that one call used. Writing it needs neither R nor rpy2.

    Parameters
    ----------
    folder
        It is made if need be. Nothing in it is overwritten.
    function
        A `StudyResult`; or a function with its arguments, as for `compare_with_r`.

    Returns
    -------
    Path
        The folder.

    See Also
    --------
    compare_with_r : Runs the R code of one call from Python.

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     (write_r_check(folder, "opt_alloc_RET", 15, 17, 20, 0.8, "poisson") / "check.R").exists()
    True
    """
    check_new_folder(folder)
    if isinstance(function, StudyResult) and (args or kwargs):
        raise TypeError("A study's result takes no further arguments: its file has the levels.")
    subject = function if isinstance(function, StudyResult) else Call.run(function, *args, **kwargs)
    with new_files(folder, check_for(subject).contents()) as path:
        return path
