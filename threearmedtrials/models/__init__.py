"""The endpoints and their links. Arrays in, arrays out."""

from .base import Model
from .binary.model import Binary
from .exponential import Exponential
from .moments import Moments, Nonparametric
from .negbin.model import NegativeBinomial
from .normal import Normal
from .poisson import Poisson

__all__ = ["MODELS", "Model"]

MODELS: dict[str | None, type[Model]] = {
    model.name: model for model in (Moments, Normal, Binary, Poisson, NegativeBinomial, Exponential, Nonparametric)
}
