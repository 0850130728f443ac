"""What fits and tests both offer: their arms, their cautions, and claims about any of those arms."""

from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import pandas as pd

from .base import USUAL_TITLE, by_arm
from .claim import Claim
from .estimation import Estimation

#: An arm's label, or a list of labels.
ArmOrArms = Hashable | Sequence[Hashable]


class HasArms:
    """A result with an `estimation`."""

    estimation: Estimation

    @property
    def arms(self) -> tuple[str, ...]:
        """The labels of experiment, reference and placebo, or of a fit's two arms."""
        return self.estimation.source.labels

    @property
    def group_sizes(self) -> "pd.Series[Any]":
        """The patients used in each of `arms`; NaN for figures from elsewhere."""
        return self._by_arm(self.estimation.source.sizes or [float("nan")] * 3, "group_sizes")

    @property
    def cautions(self) -> tuple[str, ...]:
        """Each doubt about the data or the model. A test and a claim carry on those of their fit."""
        return self.estimation.cautions

    @property
    def report_title(self) -> str:
        """The title of a report that holds this result alone."""
        return USUAL_TITLE if len(self.arms) == 3 else "Trial report"

    def _by_arm(self, values: Iterable[Any], name: str) -> "pd.Series[Any]":
        return by_arm(values, name, self.estimation.source.arms)

    def difference(
        self,
        arm: ArmOrArms,
        against: ArmOrArms,
        *,
        above: float | None = None,
        below: float | None = None,
        sig_level: float | None = None,
    ) -> Claim:
        """Claim that `arm` minus `against` lies above a bound, below one, or between two.

        Parameters
        ----------
        arm
            The label of any arm of the model. A list stands for the unweighted mean of its arms, or in `fit_responders`
            for their merged patients.
        against
            The comparator, likewise.
        above
            The lower bound, in the outcome's units. For proportions it is a fraction, such as -0.1.
        below
            The upper bound.
        sig_level
            A one-sided level of its own, for claims in a fixed order.

        Examples
        --------
        >>> from threearmedtrials import ArmEstimates
        >>> fit = ArmEstimates([-5.1, -5.6, -1.9], se=[0.5, 0.5, 0.7], df=240)
        >>> round(fit.difference("experiment", "reference", below=2).p_value, 4)
        0.0175
        """
        return Claim.of_bounds(self.estimation, "difference", arm, against, above, below, sig_level)

    def ratio(
        self,
        arm: ArmOrArms,
        against: ArmOrArms,
        *,
        above: float | None = None,
        below: float | None = None,
        sig_level: float | None = None,
    ) -> Claim:
        """Claim that `arm` over `against` lies above a bound, below one, or between two.

        On a log scale it is the ratio of the rates, odds, hazards or geometric means. Otherwise it is that of the means
        or risks. The arguments are those of `difference`, with positive bounds.

        Examples
        --------
        >>> from threearmedtrials import fit_responders
        >>> table = pd.DataFrame({"arm": ["Vaccine", "Placebo"], "ill": [7, 44], "n": [3776, 3843]})
        >>> fit = fit_responders(table, outcome="ill", total="n", group="arm", arms=["Vaccine", "Placebo"])
        >>> [round(limit, 3) for limit in fit.ratio("Vaccine", "Placebo", below=0.6).conf_int()]
        [0.074, 0.352]
        """
        return Claim.of_bounds(self.estimation, "ratio", arm, against, above, below, sig_level)
