"""The example datasets of the R package's vignette.

Each loader returns a fresh DataFrame with one column per arm, or with `long=True` the columns `arm` and
`outcome`. `source="r"` reads the original from the installed R package. `frame.attrs["source"]` says
which rows a frame holds.
"""

from pathlib import Path
from typing import Literal

import pandas as pd

from ._errors import warn
from ._options import option
from .inputs.arguments.scalars import choice, flag
from .rbridge.session import read_r_dataset

__all__ = ["load_GElesions", "load_T2lesions", "load_remission", "load_seizures"]

_SIMULATED = "bundled: simulated to the totals of the R package's dataset; the rows are not R's"
_BUNDLED = {
    "remission": "bundled: rebuilt from the published counts (Kieser and Friede 2007); equal to R's",
    "seizures": _SIMULATED,
    "GElesions": _SIMULATED,
}


def _folder() -> Path:
    """Return the folder of the data files: inside the package in a wheel, and beside it in a checkout."""
    package = Path(__file__).parent
    return package / "_data" if (package / "_data").is_dir() else package.parent / "datasets"


def _load(name: str, source: str | None, long: bool) -> pd.DataFrame:
    long = flag("long", long)
    if choice("source", "bundled" if source is None else source, ("bundled", "r")) == "r":
        frame, origin = read_r_dataset(name)
    elif name not in _BUNDLED:
        raise ValueError(f"{name} is not bundled. {option('source', 'r')} reads it from the installed R package.")
    else:
        frame, origin = pd.read_csv(_folder() / f"{name}.csv"), _BUNDLED[name]
        if source is None and origin == _SIMULATED:
            warn(
                f"The bundled {name} data are simulated to the totals of the R package's dataset, and their rows "
                "differ from R's. Means and Poisson tests equal R's; normal, negbin and permutation results do not. "
                f"Pass {option('source', 'bundled')} to accept these rows, or {option('source', 'r')} to read R's own."
            )
    frame = frame.astype("float64" if frame.isna().to_numpy().any() else "int64")  # one dtype for all arms
    if long:
        frame = frame.melt(var_name="arm", value_name="outcome").dropna().reset_index(drop=True)
    frame.attrs["source"] = origin
    return frame


def load_remission(source: Literal["bundled", "r"] | None = None, *, long: bool = False) -> pd.DataFrame:
    """Remission (1) in a depression trial (Kieser and Friede 2007); the bundled rows equal R's.

    Examples
    --------
    >>> load_remission().sum().tolist()
    [43.0, 31.0, 26.0]
    """
    return _load("remission", source, long)


def load_seizures(source: Literal["bundled", "r"] | None = None, *, long: bool = False) -> pd.DataFrame:
    """Seizure counts of 32 patients per arm. The bundled rows are simulated to R's totals, and are not R's.

    Means and Poisson tests equal R's, and other results do not. `source="bundled"` silences the warning.

    Examples
    --------
    >>> load_seizures("bundled").shape
    (32, 3)
    """
    return _load("seizures", source, long)


def load_GElesions(source: Literal["bundled", "r"] | None = None, *, long: bool = False) -> pd.DataFrame:
    """Overdispersed lesion counts of 50 patients per arm. The bundled rows are simulated to R's totals.

    They are not R's rows: means and Poisson tests equal R's, and other results do not. `source="bundled"`
    silences the warning.

    Examples
    --------
    >>> load_GElesions("bundled", long=True).columns.tolist()
    ['arm', 'outcome']
    """
    return _load("GElesions", source, long)


def load_T2lesions(source: Literal["bundled", "r"] | None = "r", *, long: bool = False) -> pd.DataFrame:
    """R's fictional T2 lesion counts. They are not bundled, so this needs the R package and the extra `r`.

    Examples
    --------
    >>> rows = load_T2lesions(long=True)  # doctest: +SKIP
    """
    return _load("T2lesions", "r" if source is None else source, long)
