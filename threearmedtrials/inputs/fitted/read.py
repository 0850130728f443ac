"""A formula fit of statsmodels becomes three estimates with their covariance. Nothing here imports statsmodels."""

import re
import warnings
from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._errors import listing, show, warn
from ...inference.cox.evidence import HAZARD_SCALE, HazardEvidence
from ...inference.estimates.normal import NormalEvidence
from ...inference.hypothesis import Scale
from ...models.base import Ratio
from ...numerics.arrays import ARMS, Array, Index
from ..data.columns import YES_NO
from ..data.groups import arm_of_each_row
from ..data.source import Source, further_arms, joined
from ..labels import as_text, find_column, loose
from .variance import check_fit

_MODELS = ("OLS", "WLS", "GLM", "GEE", "MixedLM", "Logit", "Poisson", "NegativeBinomial", "OrderedModel", "PHReg")
_LINKS = {"Logit": "logit", "Poisson": "log", "NegativeBinomial": "log", "PHReg": "hazard"}
_LOG_RATIOS = {"Binomial": "risk", "Poisson": "rate", "NegativeBinomial": "rate"}


class Design(NamedTuple):
    """The rows of a fit, and its formula."""

    rows: pd.DataFrame
    model: Any

    @classmethod
    def of(cls, model: Any) -> "Design":
        """Find the rows that were used, and make sure that they still give the fit's design."""
        frame = getattr(model.data, "frame", None)
        if frame is None:
            raise ValueError(
                "This fit has no formula, so nothing says which coefficients belong to the arms. Fit it with "
                "statsmodels.formula.api or from_formula."
            )
        frame = pd.DataFrame(frame)
        if len(frame) != len(model.exog):
            complete = frame.iloc[np.setdiff1d(range(len(frame)), getattr(model.data, "missing_row_idx", []))]
            frame = complete if len(complete) == len(model.exog) else frame[frame.index.isin(model.data.row_labels)]
        design = cls(frame, model)
        if len(frame) != len(model.exog) or not np.allclose(design.matrix({}), model.exog):
            raise ValueError(
                "The fit's frame does not give its design. Fit it again, on a frame that has a unique index and is "
                "not changed afterwards."
            )
        return design

    def matrix(self, fixed: Mapping[Hashable, object]) -> Array:
        """Return the design with some columns set to one value. The formula's own library builds it."""
        data, rows = self.model.data, self.rows.reset_index(drop=True)
        for name, value in fixed.items():
            keeps_type = isinstance(rows[name].dtype, pd.CategoricalDtype) or not isinstance(value, float)
            rows[name] = pd.Series(value, rows.index, dtype=rows[name].dtype if keeps_type else None)
        spec = getattr(data, "model_spec", None) or data.design_info
        if hasattr(spec, "get_model_matrix"):
            with warnings.catch_warnings():  # formulaic only warns of an unknown level
                warnings.filterwarnings("error", ".*categories outside")
                table = spec.get_model_matrix(rows)
        else:
            from patsy import dmatrix

            table = dmatrix(spec, rows, return_type="dataframe")
        return table[list(data.xnames[: self.model.exog.shape[1]])].to_numpy(dtype=float)


def _kind(result: Any) -> str:
    model = getattr(result, "model", None)
    if type(model).__name__ not in _MODELS or not type(model).__module__.startswith("statsmodels."):
        found = type(result if model is None else model).__name__
        raise TypeError(f"result must be what fit() returns for one of {listing(_MODELS, 20)}; found a {found}.")
    return type(model).__name__


def _scale(kind: str, model: Any) -> tuple[Scale, float]:
    """Return the scale, and the sign that makes the linear predictor rise with the outcome."""
    link, sign, family = _LINKS.get(kind, "identity"), 1.0, kind
    if kind == "OrderedModel":
        link = "logit" if model.distr.name == "logistic" else model.distr.name
    if kind in ("GLM", "GEE"):
        function, family = model.family.link, type(model.family).__name__
        link, sign = type(function).__name__.lower(), float(np.sign(function(0.6) - function(0.4)))
    if link == "hazard":
        return HAZARD_SCALE, -1.0
    if link == "identity":
        return Scale("mean", estimate="adjusted mean"), sign
    if link not in ("log", "logit"):
        return Scale("linear predictor", linear=False, estimate="linear predictor"), sign
    name = "odds" if link == "logit" else _LOG_RATIOS.get(family, "mean")
    return Scale(f"log {name}", ratio=Ratio(f"{name} ratio"), linear=False, estimate=f"log {name}"), sign


def _outcome(model: Any, scale: Scale) -> tuple[str, float]:
    """Name the outcome. Of text or booleans statsmodels models the first level, such as False: that is turned round."""
    names = model.endog_names
    if isinstance(names, str) or not (level := re.fullmatch(r"(.*)\[(.*)\]", names[0])):
        return names if isinstance(names, str) else names[0], 1.0
    if YES_NO.get(level[2].casefold()) != 0 and level[2] != "0":
        return f"{level[1]} = {level[2]}", 1.0
    if scale.name != "log odds":
        raise ValueError(f"This fit models the chance of {show(names[0])}. Code the outcome as 0 and 1, and fit again.")
    return level[1], -1.0


def _fixed(rows: pd.DataFrame, at: object, group: Hashable) -> dict[Hashable, object]:
    if at is not None and not isinstance(at, Mapping):
        raise TypeError(f"at must be a dict by column, such as {{'AVISIT': 'Week 12'}}; found {show(at)}.")
    fixed: dict[Hashable, object] = {}
    for name, value in (at or {}).items():
        if (column := find_column(rows, name, "at")) == group:
            raise ValueError(f"at cannot fix the group {show(group)}, which takes each arm in turn.")
        known = {loose(x): x for x in rows[column].dropna().unique()}
        is_number = pd.api.types.is_numeric_dtype(rows[column]) and isinstance(value, int | float | np.number)
        if loose(value) not in known and not (is_number and np.isfinite(value)):
            raise ValueError(f"at has {show(value)} for {show(column)}, whose values are {listing(known.values())}.")
        fixed[column] = known[loose(value)] if loose(value) in known else float(value)
    return fixed


def _grid(design: Design, arm: Index, group: Hashable, fixed: Mapping[Hashable, object], weights: Array) -> Array:
    """Return each arm's mean design row."""
    labels = [design.rows[group].iloc[int(np.argmax(arm == k))] for k in range(3)]
    for name, value in fixed.items():
        try:
            unused = np.array_equal(design.matrix({name: value}), design.model.exog)
        except Exception as error:  # each formula library has its own errors
            raise ValueError(f"The formula cannot take {show(value)} for {show(name)}: {error}") from error
        if unused and design.rows[name].nunique() > 1:
            raise ValueError(f"at names {show(name)}, which the formula does not use.")
    grid = np.array([np.average(design.matrix({**fixed, group: x}), axis=0, weights=weights) for x in labels])
    distinct = np.linalg.matrix_rank(grid[:2] - grid[2], tol=1e-9)
    if distinct == 0:
        raise ValueError(f"The arms do not differ in this formula. Is {show(group)} the column that it uses for them?")
    if distinct == 1:
        warn(
            f"The formula ties the three arms to one slope of {show(group)}, so no arm has an effect of its own. For "
            "codes, put the column in C().",
            undermines=True,
        )
    return grid


def _refuse_inestimable(grid: Array, x: Array) -> None:
    size = np.abs(x).max(axis=0).clip(1e-300)
    _, singular, directions = np.linalg.svd(x / size, full_matrices=False)
    basis, scaled = directions[singular > 1e-9 * singular[0]], grid / size
    if (lost := np.abs(scaled - scaled @ basis.T @ basis).max(axis=1) > 1e-7).any():
        raise ValueError(
            f"The {ARMS[int(lost.argmax())]} arm's effect cannot be estimated from this fit: a cell of an interaction "
            "with the group is empty, or a covariate repeats the group. Simplify the formula, or choose another at."
        )


def _sizes(model: Any, arm: Index, weights: Array, arms: int) -> list[int]:
    """Count clusters as patients if each lies in one arm, and otherwise the rows."""
    if (groups := getattr(model, "groups", None)) is not None:
        of_groups = pd.DataFrame({"group": np.asarray(groups), "arm": arm}).drop_duplicates()
        if of_groups["group"].is_unique:
            arm, weights = of_groups["arm"].to_numpy(), np.ones(len(of_groups))
    return np.bincount(arm + 1, weights, arms + 1).round().astype(int).tolist()


def read_fit(result: Any, group: object, arms: object, at: object) -> tuple[str, Scale, Source, NormalEvidence]:
    """Return the model in words, and its scale, source and evidence."""
    kind, model = _kind(result), result.model
    design = Design.of(model)
    column = find_column(design.rows, group, "group")
    arm, labels = arm_of_each_row(design.rows[column], arms)
    if any(design.rows[column][arm == k].nunique() > 1 for k in range(3)):
        raise ValueError(f"The fit took spellings of one arm in {show(column)} for different arms. Unify them first.")
    weights = np.ones(len(arm)) * getattr(model, "freq_weights", 1) * getattr(model, "n_trials", 1)
    fixed = _fixed(design.rows, at, column)
    grid, x = _grid(design, arm, column, fixed, weights), model.exog
    if kind in ("PHReg", "OrderedModel"):  # which have no intercept
        grid, x = grid - grid[2], x - x.mean(axis=0)
    _refuse_inestimable(grid, x)

    scale, sign = _scale(kind, model)
    outcome, turn = _outcome(model, scale)
    covariance = check_fit(result, kind, design.rows, arm, scale)
    df = float(getattr(result, "df_resid_inference", result.df_resid)) if getattr(result, "use_t", False) else None
    estimate = sign * turn * grid @ np.asarray(result.params)[: grid.shape[1]] + 0.0
    evidence = (HazardEvidence if kind == "PHReg" else NormalEvidence)(estimate, grid @ covariance @ grid.T, df)

    others, *sizes = _sizes(model, arm, weights, 3)
    name = f"{outcome} by {as_text(column)} ({joined(labels)})"
    further = further_arms(["other groups"], [others]) if others else ()
    source = Source(
        labels, name, tuple(sizes), incomplete=len(model.data.frame) - len(arm), endpoint=outcome, further=further
    )
    in_formula = [
        name for name in design.rows if re.search(rf"(?<!\w){re.escape(str(name))}(?!\w)", str(model.formula))
    ]
    source = source.read_from(model.data.frame, in_formula, column)
    where = "".join(f" at {as_text(key)} = {as_text(value)}" for key, value in fixed.items())
    errors = getattr(result, "cov_type", "nonrobust").replace("nonrobust", "model-based")
    return f"statsmodels' {kind}{where} ({model.formula}; {errors} covariance)", scale, source, evidence
