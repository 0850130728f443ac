"""What one analysis of a planned trial is expected to estimate, and how its claims' tests are then distributed."""

from typing import NamedTuple

import numpy as np

from ..inference.hypothesis import Group, Hypothesis, Step
from ..models import Model
from ..models.base import Params
from ..numerics.arrays import Array, Index
from .formula import Assumptions, EstimateLaw


class Outlook(NamedTuple):
    """The assumptions for one analysis. Each array has an entry for each of its arms."""

    model: Model
    #: The parameters of a patient who has an outcome. A rate is that over the whole follow-up.
    params: Params
    #: The arms' positions among those of the trial.
    arms: Index
    #: The population's part of the randomised patients, and the part of those who have no outcome.
    share: float
    dropout: Array
    #: The time by which the analysis divides each count; 1 if it has no exposure.
    exposure: Array
    #: The value that a missing binary outcome takes, if it is imputed.
    impute: int | None = None
    #: Whether a list of arms merges their patients.
    merges: bool = False
    is_crossover: bool = False
    #: The model of a test of no difference, if it is not `model`, and the arm that must take part for that, if any.
    no_difference: tuple[Model, int | None] | None = None

    @property
    def analysed_params(self) -> Params:
        """The parameters of an analysed patient, who may be imputed."""
        if self.impute is None:
            return self.params
        return (self.params[0] * (1 - self.dropout) + self.impute * self.dropout,)

    @property
    def efficacy(self) -> Array:
        """What the analysis estimates, on the scale on which it compares the arms."""
        return self.model.efficacy(self.analysed_params[0] / self.exposure)

    def completers(self, sizes: Array) -> Array:
        """Return the patients with an outcome, given the randomised ones in all of the trial's arms."""
        return sizes[self.arms] * self.share * (1 - self.dropout)

    def analysed(self, sizes: Array) -> Array:
        """Return the patients whom the analysis counts."""
        return self.completers(sizes) if self.impute is None else sizes[self.arms] * self.share

    def spread_from_completers(self) -> Array:
        """Return the part of an estimate's standard deviation that comes from outcomes, and not from who drops out."""
        if self.impute is None:
            return np.ones(len(self.arms))
        return np.sqrt(
            self.model.variance(self.params) * (1 - self.dropout) / self.model.variance(self.analysed_params)
        )

    def _model_for(self, step: Step) -> Model:
        if self.no_difference is None or step.offset or abs(step.contrast.sum()) > 1e-12 or step.of_all_arms:
            return self.model
        model, arm = self.no_difference
        return model if arm is None or step.contrast[arm] else self.model

    def _on_counts(self, step: Step) -> tuple[Array, float]:
        """Restate a step about rates as one about the counts over each arm's follow-up."""
        if self.model.linear:
            return step.contrast / self.exposure, step.offset
        return step.contrast, step.offset + float(step.contrast @ np.log(self.exposure))

    def law(self, hypothesis: Hypothesis, step: Step, sizes: Array) -> tuple[EstimateLaw, Array]:
        """Return the law of a step's estimate, and its loadings on the arms' standardised estimates."""
        analysed, params, (contrast, offset) = self.analysed(sizes), self.analysed_params, self._on_counts(step)
        deviations, tested = np.sqrt(self.model.variance(params) / analysed), (analysed, params, contrast)
        for group in hypothesis.compared if self.merges else ():
            tested, contrast = _merged(group, *tested), _by_size(group, analysed, contrast)
        n, params, tested_contrast = tested
        assumptions = Assumptions(
            self._model_for(step), tuple(p[None] for p in params), tested_contrast[None, None], np.array([[offset]])
        )
        (law,) = assumptions.prospect(n[None]).laws
        error = np.array([np.linalg.norm(contrast * deviations)])
        if self.is_crossover:  # patients, periods and treatments take the rest
            law = law._replace(df=np.array([(analysed.min() - 2) * (len(analysed) - 1)]))
        return law._replace(error=error), contrast * deviations / error


def _by_size(group: Group, sizes: Array, contrast: Array) -> Array:
    """Share a group's weight among its arms in proportion to their patients."""
    arms, shared = list(group), contrast.copy()
    shared[arms] = contrast[arms].sum() * sizes[arms] / sizes[arms].sum()
    return shared


def _merged(group: Group, sizes: Array, params: Params, contrast: Array) -> tuple[Array, Params, Array]:
    """Put a group's patients, responders and weight in its first arm."""
    arms, sizes, rates, merged = list(group), sizes.copy(), params[0].copy(), contrast.copy()
    rates[arms[0]], sizes[arms[0]] = np.average(rates[arms], weights=sizes[arms]), sizes[arms].sum()
    merged[arms] = np.eye(len(arms))[0] * contrast[arms].sum()
    return sizes, (rates,), merged


def correlation_within_arm(first: Outlook, second: Outlook, sizes: Array, rho: float, same_endpoint: bool) -> Array:
    """Return the correlations (first's arms, second's arms) of two analyses whose patients are nested.

    `rho` is that of a patient's outcomes. Different arms are independent.
    """

    def overlap(ours: Array, theirs: Array) -> Array:
        return np.sqrt(np.minimum.outer(ours, theirs) / np.maximum.outer(ours, theirs))

    same_arm = first.arms[:, None] == second.arms
    of_analysed = overlap(first.analysed(sizes), second.analysed(sizes))
    if not same_endpoint:
        return same_arm * rho * of_analysed
    # An imputed risk varies with the completers' outcomes, and with who drops out. Only imputed risks share that.
    ours, theirs = first.spread_from_completers(), second.spread_from_completers()
    by_outcomes = np.outer(ours, theirs) * overlap(first.completers(sizes), second.completers(sizes))
    by_dropout = np.sqrt(np.outer(1 - ours**2, 1 - theirs**2).clip(0)) * of_analysed
    return same_arm * (by_outcomes + (by_dropout if first.impute == second.impute else -by_dropout))
