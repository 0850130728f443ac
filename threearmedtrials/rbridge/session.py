"""The embedded R session. No text of a user is ever R source: it crosses as data."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cache, wraps
from importlib import metadata
from pathlib import Path
from typing import Any, NamedTuple, ParamSpec, TypeVar

import numpy as np
import pandas as pd

from .start import RUnavailableError, interface

P = ParamSpec("P")
T = TypeVar("T")

_ORIGINAL_SOURCES = (
    "Its sources are at https://cran.r-project.org/package=ThreeArmedTrials and "
    "https://github.com/tobiasmuetze/ThreeArmedTrials."
)
_VERSION = """
function(name) {
  if (!suppressMessages(suppressWarnings(requireNamespace(name, quietly = TRUE)))) return(character())
  utils::packageDescription(name)$Version
}
"""
# The figures come back through a file, so that their names keep their encoding in any locale.
_RUN = """
function(folder, code) {
  scope <- list2env(list(folder = folder), parent = asNamespace("stats"))
  settings <- options("contrasts", "na.action")  # which the helpers set
  on.exit(options(settings))
  tryCatch({
    sys.source(file.path(folder, "helpers.R"), scope)
    suppressMessages(suppressWarnings(eval(parse(text = code), scope)))
    lines <- with(scope$check$figures, paste(sprintf("%.17g", value), enc2utf8(field)))
    writeLines(lines, file.path(folder, "figures.txt"), useBytes = TRUE)
    list()
  }, error = function(e) list(error = conditionMessage(e)))
}
"""

# Arguments are passed as symbols, so that R prints their names and not their values.
_CALL = """
function(name, args, seed) {
  workspace <- globalenv()
  state <- get0(".Random.seed", workspace, inherits = FALSE)
  kinds <- RNGkind()
  on.exit({
    suppressWarnings(RNGkind(kinds[1], kinds[2], kinds[3]))
    if (is.null(state)) rm(".Random.seed", envir = workspace) else assign(".Random.seed", state, workspace)
  })
  if (length(seed)) set.seed(seed, kind = "Mersenne-Twister", sample.kind = "Rejection")
  call <- as.call(c(getExportedValue("ThreeArmedTrials", name), sapply(names(args), as.name)))
  tryCatch({
    value <- suppressWarnings(eval(call, list2env(args, parent = baseenv())))
    list(value = if (is.list(value)) Filter(is.numeric, unclass(value)) else list(allocation = value),
         printed = utils::capture.output(print(value)))
  }, error = function(e) list(error = conditionMessage(e)))
}
"""


class RError(RuntimeError):
    """R stopped."""


class RSource(NamedTuple):
    """A function written in R by this package, never by a user."""

    text: str


class RAnswer(NamedTuple):
    """R's numeric components and printed text, or its error."""

    values: dict[str, list[float]]
    printed: str
    error: str | None


def with_r_lock(function: Callable[P, T]) -> Callable[P, T]:
    """Hold rpy2's lock for a whole call: R has one thread, and its objects are made and freed inside."""

    @wraps(function)
    def locked(*args: P.args, **kwargs: P.kwargs) -> T:
        interface()
        from rpy2.rinterface_lib import openrlib

        with openrlib.rlock:
            return function(*args, **kwargs)

    return locked


@cache
def r_function(source: str, package: str | None = None) -> Any:
    """Return the R function with this constant source. It sees R's base, or a package, and not the workspace."""
    r = interface()
    return r.evalr(source, envir=r.baseenv if package is None else r.baseenv["asNamespace"](package))


def how_to_get(package: str) -> str:
    """Say where an R package comes from."""
    return _ORIGINAL_SOURCES if package == "ThreeArmedTrials" else f'In R, run install.packages("{package}").'


@cache
@with_r_lock
def package_versions(*packages: str) -> dict[str, str]:
    """Return the versions of R, rpy2 and these packages, which must be installed."""
    found = {"R": str(r_function("function() as.character(getRversion())")()[0])}
    for name in packages:
        if not len(version := r_function(_VERSION)(to_r(name))):
            raise RUnavailableError(
                f"The R package {name} is not installed in the libraries that R searches (see R_LIBS). "
                + how_to_get(name)
            )
        found[name] = str(version[0])
    return found | {"rpy2": metadata.version("rpy2")}


def versions() -> dict[str, str]:
    """As `package_versions`, for ThreeArmedTrials."""
    return package_versions("ThreeArmedTrials")


def to_r(value: Any) -> Any:
    """Convert text, a flag, numbers, a matrix or a dict. R's own objects pass through."""
    r = interface()
    if isinstance(value, r.Sexp):
        return value
    if isinstance(value, RSource):
        return r_function(value.text)
    if isinstance(value, Mapping):
        items = r.ListSexpVector([to_r(item) for item in value.values()])
        items.names = r.StrSexpVector(list(value))
        return items
    if isinstance(value, str):
        return r.StrSexpVector([value])
    if isinstance(value, bool):
        return r.BoolSexpVector([value])
    array = np.asarray(value, dtype=float)
    vector = r.FloatSexpVector(array.ravel(order="F").tolist())
    if array.ndim == 2:
        vector.do_slot_assign("dim", r.IntSexpVector(array.shape))
    return vector


def _callback(function: Callable[[Any], Any]) -> Any:
    """Let R call a function of an array. R does not keep the result alive: the caller must."""
    return interface().rternalize(lambda x: to_r(function(np.array(list(x), dtype=float))))


def from_r(value: Any) -> dict[str, Any]:
    """Convert the top level of a named R list."""
    return dict(zip(value.names, value, strict=True)) if len(value) else {}


@with_r_lock
def call_r(name: str, arguments: Mapping[str, Any], seed: int | None = None) -> RAnswer:
    """Call one of the package's functions, after `set.seed(seed)` if a seed is given."""
    versions()
    callbacks = {key: _callback(value) for key, value in arguments.items() if callable(value)}
    of_x = r_function("function(f) { environment(f) <- baseenv(); function(x) f(as.double(x)) }")
    converted = to_r({**arguments, **{key: of_x(callback) for key, callback in callbacks.items()}})
    parts = from_r(r_function(_CALL)(to_r(name), converted, to_r([] if seed is None else seed)))
    if "error" in parts:
        return RAnswer({}, "", str(parts["error"][0]))
    values = {key: [float(x) for x in item] for key, item in from_r(parts["value"]).items()}
    return RAnswer(values, "\n".join(parts["printed"]), None)


@with_r_lock
def run_script(folder: str, code: str, packages: Sequence[str]) -> dict[str, float]:
    """Run this package's R code beside the helpers and data in a folder, and return the figures that it records."""
    package_versions(*packages)
    if "error" in (parts := from_r(r_function(_RUN)(to_r(folder), to_r(code)))):
        raise RError(str(parts["error"][0]))
    lines = (line.split(" ", 1) for line in Path(folder, "figures.txt").read_text("utf-8").splitlines())
    return {field: math.nan if value == "NA" else float(value) for value, field in lines}


@with_r_lock
def read_r_dataset(name: str) -> tuple[pd.DataFrame, str]:
    """Return one of the package's datasets, and a description of its origin."""
    origin = f"r: the original from the R package ThreeArmedTrials {versions()['ThreeArmedTrials']}"
    read = r_function('function(name) lapply(getExportedValue("ThreeArmedTrials", name), as.double)')
    frame = pd.DataFrame({key: np.array(list(column), dtype=float) for key, column in from_r(read(to_r(name))).items()})
    return frame.mask(frame.isna()), origin  # R's NA is a signalling NaN, which would make NumPy warn
