"""Endpoint models and the numerical engines that run on them. Arrays in, arrays out."""

from .base import Model
from .binary import Binary
from .exponential import Exponential
from .moments import Moments
from .negbin import NegativeBinomial
from .nonparametric import Nonparametric
from .normal import Normal
from .poisson import Poisson

__all__ = ["MODELS", "Model"]

MODELS: dict[str | None, type[Model]] = {
    model.name: model for model in (Moments, Normal, Binary, Poisson, NegativeBinomial, Exponential, Nonparametric)
}
