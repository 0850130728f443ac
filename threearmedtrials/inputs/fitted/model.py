"""What kind of model a statsmodels result is, with the parts that all kinds have under one name."""

import importlib
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, Self

import numpy as np
import scipy

from ..._errors import listing
from ...numerics.arrays import Array

Family = Literal["normal", "binomial", "poisson", "negbin", "ordinal", "cox", "other"]
LinkName = Literal["identity", "log", "logit", "other"]

#: Each accepted class, with its module. A subclass may be another model altogether, as NominalGEE is.
_MODULES = {
    "OLS": "regression.linear_model",
    "WLS": "regression.linear_model",
    "GLM": "genmod.generalized_linear_model",
    "GEE": "genmod.generalized_estimating_equations",
    "MixedLM": "regression.mixed_linear_model",
    "Logit": "discrete.discrete_model",
    "Poisson": "discrete.discrete_model",
    "NegativeBinomial": "discrete.discrete_model",
    "OrderedModel": "miscmodels.ordinal_model",
    "PHReg": "duration.hazard_regression",
}
_BUILT_IN: dict[str, tuple[Family, LinkName]] = {
    "Logit": ("binomial", "logit"),
    "Poisson": ("poisson", "log"),
    "NegativeBinomial": ("negbin", "log"),
    "PHReg": ("cox", "log"),
}
_PROBES = np.array([0.2, 0.5, 0.7])
_LINK_VALUES: dict[LinkName, Array] = {
    "identity": _PROBES,
    "log": np.log(_PROBES),
    "logit": np.log(_PROBES / (1 - _PROBES)),
}


def _class_name(result: object) -> str:
    model = getattr(result, "model", None)
    name = type(model).__name__
    if name not in _MODULES or type(model) is not getattr(
        importlib.import_module(f"statsmodels.{_MODULES[name]}"), name
    ):
        found = type(result).__name__ if model is None else name
        raise TypeError(f"result must be what fit() returns for one of {listing(_MODULES)}; found a {found}.")
    return name


def _family_of(model: Any) -> Family:
    from statsmodels.genmod import families

    known: dict[type, Family] = {
        families.Gaussian: "normal",
        families.Binomial: "binomial",
        families.Poisson: "poisson",
        families.NegativeBinomial: "negbin",
    }
    return known.get(type(model.family), "other")


def _link_named(values: Array) -> LinkName:
    """Identify a link by its values, since statsmodels has several classes for each."""
    return next((name for name, known in _LINK_VALUES.items() if np.allclose(values, known)), "other")


@dataclass(frozen=True, eq=False)
class FittedModel:
    """A result of statsmodels. Arrays have one entry for each row that was fitted."""

    result: Any
    #: The name of the model's class.
    kind: str
    family: Family
    link: LinkName
    #: Whether the linear predictor rises with the mean.
    rises: bool = True

    @classmethod
    def of(cls, result: Any) -> Self:
        """Wrap a result of one of the accepted classes, and refuse any other."""
        kind = _class_name(result)
        if kind in ("GLM", "GEE"):
            values = result.model.family.link(_PROBES)
            return cls(result, kind, _family_of(result.model), _link_named(values), bool(values[1] > values[0]))
        if kind == "OrderedModel":
            return cls(result, kind, "ordinal", _link_named(result.model.distr.ppf(_PROBES)))
        return cls(result, kind, *_BUILT_IN.get(kind, ("normal", "identity")))

    @property
    def model(self) -> Any:
        """The model of statsmodels that was fitted."""
        return self.result.model

    @property
    def has_intercept(self) -> bool:
        """Whether the arms have levels of their own. Otherwise only their differences are estimated."""
        return self.family not in ("cox", "ordinal")

    @cached_property
    def x(self) -> Array:
        """The design matrix."""
        return np.asarray(self.model.exog, dtype=float)

    @cached_property
    def y(self) -> Array:
        """The outcome: a share of `trials` in a binomial model, and the event indicator in a Cox model."""
        return np.asarray(self.model.status if self.family == "cox" else self.model.endog, dtype=float)

    @cached_property
    def is_binary(self) -> bool:
        """Whether every outcome is 0 or 1, and no count."""
        return self.family in ("normal", "binomial") and bool(np.isin(self.y, (0, 1)).all())

    @property
    def coefficients(self) -> Array:
        """The coefficients of `x`, without variance components, shapes or thresholds."""
        return np.asarray(self.result.params, dtype=float)[: self.x.shape[1]]

    def _by_row(self, name: str, default: float) -> Array:
        values = getattr(self.model, name, None)
        return np.zeros(len(self.x)) + (default if values is None else np.asarray(values, dtype=float))

    @property
    def copies(self) -> Array:
        """The frequency weights."""
        return self._by_row("freq_weights", 1)

    @property
    def trials(self) -> Array:
        """The binomial denominators."""
        return self._by_row("n_trials", 1)

    @property
    def precision(self) -> Array:
        """The weights by which the variance of a row is divided."""
        return self._by_row("var_weights" if self.kind == "GLM" else "weights", 1)

    @property
    def offset(self) -> Array:
        """The offset, with the logarithm of any exposure, which is how statsmodels keeps it."""
        return self._by_row("offset", 0) + self._by_row("exposure", 0)

    @property
    def fitted(self) -> Array:
        """The fitted means of a generalised linear model."""
        predictor = self.x @ self.coefficients + self.offset
        if self.kind in ("GLM", "GEE"):
            return np.asarray(self.model.family.link.inverse(predictor))
        return scipy.special.expit(predictor) if self.link == "logit" else np.exp(predictor)

    @property
    def cov_type(self) -> str:
        """The kind of covariance, in statsmodels' words."""
        if self.family == "cox":
            return "nonrobust" if getattr(self.model, "groups", None) is None else "robust"
        return str(getattr(self.result, "cov_type", "nonrobust"))

    @property
    def is_model_based(self) -> bool:
        """Whether the covariance holds only if the model's own variance does."""
        return self.cov_type in ("nonrobust", "naive")

    @cached_property
    def groups(self) -> Any:
        """Each row's group or cluster, or None. Of two ways of clustering, the one with fewer clusters."""
        groups = getattr(self.result, "cov_kwds", {}).get("groups", getattr(self.model, "groups", None))
        if groups is None:
            return None
        if isinstance(groups, tuple):
            groups = np.column_stack(groups)
        return min(np.asarray(groups).reshape(len(self.x), -1).T, key=lambda way: len(set(way)))

    @property
    def constraints(self) -> Array:
        """The rows R of any constraints R·β = q."""
        constraints = getattr(self.result, "constraints", None)
        return np.zeros((0, self.x.shape[1])) if constraints is None else np.asarray(constraints.coefs, dtype=float)

    @property
    def df(self) -> float | None:
        """The degrees of freedom of the fit's own tests, or None for the normal law."""
        if not getattr(self.result, "use_t", False):
            return None
        return float(getattr(self.result, "df_resid_inference", self.result.df_resid))
