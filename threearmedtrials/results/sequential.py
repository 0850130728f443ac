"""A design with interim looks, and its simulation."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..inference.sequential.rule import Bounds
from ..inputs.arguments.looks import SequentialInputs
from ..inputs.arguments.margin import Margin
from ..inputs.arguments.options import Seed
from ..inputs.arguments.parameters import ArmParameters, Dropout, enrolment, split_arms
from ..inputs.arguments.scalars import flag
from ..numerics.arrays import ARMS
from ..views import plots, protocol
from ..views.document import Figure, Part, caution_parts
from ..views.rformat import format_number, format_value
from ..views.summary import Summary, lay_out
from ..views.tables import looks_as_text, sizes_as_text
from .base import Reporting, Result, by_arm, hypothesis_record
from .decision import Decision
from .htest import HTest
from .simulation import Simulation

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, repr=False)
class SequentialSimulation(Simulation):
    """A `Simulation` of trials with interim looks. A trial rejects if both of its tests are shown.

    Attributes
    ----------
    expected_n
        The mean number of patients.
    gate_rate
        How often the test against placebo was shown.
    """

    expected_n: float = np.nan
    gate_rate: float = np.nan

    def _rows(self) -> list[tuple[str, str]]:
        return [
            *super()._rows(),
            ("gate shown", format_number(self.gate_rate)),
            ("expected n", f"{self.expected_n:.1f}"),
        ]

    def _record(self) -> dict[str, Any]:
        return super()._record() | {"expected_n": self.expected_n, "gate_rate": self.gate_rate}


class Planned(Protocol):
    """What both a design and its decisions rest on."""

    @property
    def inputs(self) -> SequentialInputs:
        """The model, hypothesis and assumptions."""

    @property
    def binding(self) -> bool:
        """Whether the level depends on following the futility bounds."""

    @property
    def closes_placebo(self) -> bool:
        """Whether placebo closes once the gate is shown."""


class SequentialPlanQueries(Planned, Protocol):
    """Answers further questions with the assumptions behind a design."""

    def decide(self, results: object, final: bool, information: object) -> Decision:
        """Replay the looks so far."""

    def simulate(
        self, arms: Sequence[object] | None, n_sim: object, rng: object, n_jobs: object, progress: object
    ) -> SequentialSimulation:
        """Run the real tests."""

    def exact_figures(self) -> protocol.ExactFigures | None:
        """Enumerate a binary design."""


@dataclass(frozen=True, repr=False)
class SequentialDesign(Result):
    """A trial with interim looks. The gate is its test against placebo.

    Attributes
    ----------
    power
        The chance of showing both tests, if futility bounds are followed.
    expected_n
        The mean number of patients under the assumptions.
    expected_placebo
        The same for the placebo arm.
    objective
        What `optimal_two_stage` minimised; otherwise None.
    cautions
        Each doubt that the call warned of.
    """

    sizes: tuple[tuple[int, ...], ...]
    bounds: tuple[tuple[float, ...], ...]
    power: float
    expected_n: float
    expected_placebo: float
    objective: float | None
    sig_level: float
    Delta: float | None
    margin: Margin | None
    method: str
    distribution: str | None
    higher_is_better: bool
    cautions: tuple[str, ...] = field(compare=False)
    _rule: str
    _plan: SequentialPlanQueries = field(compare=False)

    @property
    def n(self) -> int:
        """The largest total sample size."""
        return sum(self.sizes[-1])

    @property
    def group_sizes(self) -> pd.Series[int]:
        """The largest size of each arm."""
        return by_arm(self.sizes[-1], "group_sizes")

    @property
    def looks(self) -> pd.DataFrame:
        """A row for each look: the arms' cumulative sizes, and z bounds, which are −inf where there is none."""
        columns = dict(zip(ARMS, zip(*self.sizes, strict=True), strict=True))
        columns |= dict(zip(Bounds._fields, self.bounds, strict=True))
        return pd.DataFrame(columns, pd.RangeIndex(1, len(self.sizes) + 1, name="look"))

    def enrolment(self, dropout: Dropout) -> pd.Series[int]:
        """Return the most patients to enrol in each arm, as `PowerHTest.enrolment` does."""
        return by_arm(enrolment(self.sizes[-1], dropout), "enrolment")

    def decide(
        self, results: HTest | Iterable[HTest], *, final: bool = False, information: ArrayLike | None = None
    ) -> Decision:
        """Say what is shown so far, and whether to stop, go on, or go on without placebo.

        Parameters
        ----------
        results
            The `test_RET` result of each look so far, on all data up to that look. The bounds are computed again at
            the information really reached: by patients, events, exposure or the precision of repeated measures. After
            placebo has closed, keep its patients in the data.
        final
            Whether the trial ends here ahead of plan, so that this look spends what is left. That choice must not
            depend on the results.
        information
            Each look's fraction of the planned information, or a pair for the gate and the main test. It is needed
            for figures from other software, and otherwise replaces ours.

        Returns
        -------
        Decision
            It prints in plain words.
        """
        return self._plan.decide(results, flag("final", final), information)

    def simulate(
        self,
        experiment: ArmParameters = None,
        reference: ArmParameters = None,
        placebo: ArmParameters = None,
        *,
        n_sim: int = 10_000,
        rng: Seed = None,
        n_jobs: int = 1,
        progress: bool | None = None,
    ) -> SequentialSimulation:
        """Apply the real tests to accumulating data, following the futility bounds.

        The arguments are those of `simulate_RET`. Without arms, the design's own assumptions are simulated.

        Returns
        -------
        SequentialSimulation
            How often both tests were shown, and the mean number of patients.
        """
        given = experiment is not None or reference is not None or placebo is not None
        arms = split_arms(experiment, reference, placebo) if given else None
        return self._plan.simulate(arms, n_sim, rng, n_jobs, progress)

    def _paragraph(self, dropout: Dropout | None) -> str:
        inputs = self._plan.inputs
        parts = protocol.Basis(inputs.setting.model, inputs.stated.hypothesis, inputs.params, self.sig_level)
        stopping = protocol.stopping(self._rule, self.looks, self._plan.binding, self._plan.closes_placebo)
        return protocol.paragraph(
            parts, self.sizes[-1], self.power, self._plan.exact_figures(), dropout, (stopping, self.expected_n)
        )

    def summary(self, dropout: Dropout | None = None) -> Summary:
        """Write the protocol's sample size paragraph, with the table of the looks."""
        cautions = [f"Caution: {text}" for text in self.cautions]
        return protocol.as_summary([self._paragraph(dropout), looks_as_text(self.looks), *cautions])

    def plot(self, results: Decision | HTest | Iterable[HTest] | None = None, *, ax: Axes | None = None) -> Axes:
        """Draw the bounds, and the trial's path if given the `results` as for `decide`, or their `Decision`."""
        gate, main = (step.name for step in self._plan.inputs.stated.hypothesis.steps)
        looks = self.looks.astype(float)
        if results is not None:
            decision = results if isinstance(results, Decision) else self.decide(results)
            if decision.gate_shown:
                looks[["gate_efficacy", "gate_futility"]] = np.nan
                looks["placebo"] = decision.looks["placebo"].iloc[-1] if self._plan.closes_placebo else looks["placebo"]
            looks = pd.concat([decision.looks, looks[len(decision.looks) :]])
        return plots.bounds(looks, (gate, main), ax)

    def _rows(self) -> list[tuple[str, str]]:
        return [
            ("Delta", format_number(self.Delta or 0)) if self.margin is None else ("Margin", format_value(self.margin)),
            ("Level", f"{self.sig_level:g}, one-sided"),
            ("Power", f"{self.power:.4f}"),
            (
                "Patients",
                f"at most {self.n}; {self.expected_n:.1f} expected, of whom {self.expected_placebo:.1f} on placebo",
            ),
        ]

    def __repr__(self) -> str:
        return f"{lay_out(self.method, self._rows(), self.cautions)}\n\n{looks_as_text(self.looks)}"

    def report_parts(self, reporting: Reporting) -> list[Part]:
        to_enrol = None if reporting.dropout is None else self.enrolment(reporting.dropout).tolist()
        expected = f"Under the assumptions {self.expected_placebo:.0f} patients are expected on placebo."
        return [
            Part("Sample size", self._paragraph(reporting.dropout)),
            *caution_parts(self.cautions),
            Part("The most patients by arm", sizes_as_text(self.sizes[-1], to_enrol)._replace(note=expected)),
            Part("Looks", looks_as_text(self.looks)),
            Part("Bounds", Figure(self.plot)),
        ]

    def _record(self) -> dict[str, Any]:
        return {
            "n": self.n,
            "expected_n": self.expected_n,
            "expected_placebo": self.expected_placebo,
            "objective": self.objective,
            "power": self.power,
            "sig_level": self.sig_level,
            **hypothesis_record(self.Delta, self.margin),
            "looks": self.looks.rename(index=str).to_dict("index"),
            "distribution": self.distribution,
            "higher_is_better": self.higher_is_better,
            "method": self.method,
            "cautions": list(self.cautions),
        }
