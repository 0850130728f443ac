"""A wrapper that lets a user's function run on batches and in other processes."""

import io
import pickle
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from ...numerics.arrays import Array


@dataclass(frozen=True)
class UserFunction:
    """A function of one number, made to work on arrays and to survive pickling."""

    function: Callable[[Any], Any]
    takes_arrays: bool

    def __call__(self, x: Array) -> Array:
        flat = np.array(x, dtype=float).ravel()
        with np.errstate(all="ignore"):
            if self.takes_arrays:
                try:
                    return np.asarray(self.function(flat), dtype=float).reshape(np.shape(x))
                except (ArithmeticError, ValueError):
                    pass  # one value, such as 0, is outside its domain: find out which
            return np.array([self._at_number(value) for value in flat.tolist()]).reshape(np.shape(x))

    def _at_number(self, x: float) -> float:
        try:
            return float(self.function(x))
        except (ArithmeticError, ValueError):
            return np.nan

    def __reduce__(self) -> tuple[Any, ...]:
        import cloudpickle  # the standard pickle refuses lambdas

        buffer = io.BytesIO()
        pickler = cloudpickle.Pickler(buffer)
        pickler.persistent_id = _special_name
        pickler.dump(self.function)
        return _unpickle, (buffer.getvalue(), self.takes_arrays)


def _special_name(item: object) -> str | None:
    """Return the name of a ufunc of `scipy.special`, under which it is pickled; None for anything else.

    These ufuncs name no module, so pickle would look for them in the script that imported them.
    """
    known = isinstance(item, np.ufunc) and getattr(scipy.special, item.__name__, None) is item
    return getattr(item, "__name__", None) if known else None


class _Unpickler(pickle.Unpickler):
    def persistent_load(self, pid: str) -> object:
        return getattr(scipy.special, pid)


def _unpickle(function: bytes, takes_arrays: bool) -> UserFunction:
    return UserFunction(_Unpickler(io.BytesIO(function)).load(), takes_arrays)
