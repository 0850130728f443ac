"""What both kinds of design share: their sizes and bounds, the decisions on a real trial, and simulation."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from ..._errors import Cautions, listing, warn
from ..._options import either
from ...inference.hypothesis import Hypothesis
from ...inference.sequential.bounds import Spending, efficacy_bounds
from ...inference.sequential.rule import Bounds, after_look
from ...inference.sequential.stopping_chances import StoppingChances
from ...inference.wald.statistic import p_values_of_steps
from ...inputs.arguments.looks import SequentialInputs
from ...inputs.limits import MAX_SIMULATED_ARM
from ...inputs.scenario import Scenario, read_laws, under_laws
from ...numerics.arrays import ARMS, Array, Index
from ...results.decision import Decision
from ...results.sequential import SequentialDesign, SequentialSimulation
from ...views.protocol import ExactFigures
from ...views.titles import sequential_title
from ..binary.audit import BinaryDesign
from ..blocks import Tally, add_up
from ..formula import Assumptions, EstimateLaw
from ..simulation import draw_patients
from .decide import decide

_BLOCK_VALUES = 2**20
_FEW_PATIENTS, _FEW_FOR_T, _FEW_EVENTS = 20, 10, 5


def assumptions_of(inputs: SequentialInputs) -> Assumptions:
    """Return the design's assumptions as one row, whose steps are the gate and the main test."""
    return Assumptions.of(inputs.setting.model, [inputs.params], [inputs.stated.hypothesis])


def centred(bounds: Bounds, laws: Sequence[EstimateLaw]) -> Bounds:
    """Turn z bounds into thresholds for the standardised estimates. The laws have a row for each entry of a bound."""
    pairs = zip(bounds, [*laws, *laws], strict=True)
    return Bounds(*(law.threshold(bound.ravel()).reshape(bound.shape) for bound, law in pairs))


def closes_placebo(hypothesis: Hypothesis) -> bool:
    """Whether the main test can do without placebo."""
    return not hypothesis.main[0].contrast[2]


def expected_sizes(sizes: Array, chances: StoppingChances, closes: bool) -> Array:
    """Return each arm's expected size, from the cumulative `sizes` (..., looks, 3)."""
    # Each later stage counts with the chance that the arm still recruits. Placebo may close once the gate is shown.
    open_after_gate = np.array([1, 1, 0 if closes else 1])
    going_on = chances.gate_open[..., None] + chances.gate_shown[..., None] * open_after_gate
    return sizes[..., 0, :] + (going_on[..., : sizes.shape[-2] - 1, :] * np.diff(sizes, axis=-2)).sum(axis=-2)


@dataclass(frozen=True, eq=False)
class SequentialPlan:
    """The `Plan` behind every `SequentialDesign`."""

    inputs: SequentialInputs
    #: The cumulative group sizes (looks, 3).
    sizes: Index
    bounds: Bounds
    spending: tuple[Spending, Spending]
    #: The information fractions (2, looks) at which the bounds were set.
    fractions: Array
    binding: bool = False

    @property
    def hypothesis(self) -> Hypothesis:
        return self.inputs.stated.hypothesis

    @property
    def closes_placebo(self) -> bool:
        return closes_placebo(self.hypothesis)

    @property
    def binary(self) -> BinaryDesign | None:
        """The design in the form that enumeration needs; None unless the outcome is binary."""
        setting, _, params, level = self.inputs
        return BinaryDesign.of(setting.model, self.hypothesis, params, self.sizes, level, self.bounds)

    def exact_figures(self) -> ExactFigures | None:
        return None if (binary := self.binary) is None else binary.exact_figures()

    def information(self, sizes: Array) -> Array:
        """Return the fractions (2, looks) that these sizes (looks, 3) give the gate and the main test."""
        contrasts = np.array([step.contrast for step in self.hypothesis.steps])
        weights = contrasts**2 * self.inputs.setting.model.variance(self.inputs.params)
        # Information is the inverse of the contrast's variance, Σ c²v/n.
        fractions = (weights @ (1 / self.sizes[-1]))[:, None] / (weights @ (1 / sizes).T)
        as_planned = ((sizes == self.sizes[: len(sizes)]) | (weights == 0)[:, None]).all(axis=2)
        return np.where(as_planned, self.fractions[:, : len(sizes)], fractions)

    def decide(self, results: object, final: bool, information: object) -> Decision:
        return decide(self, results, final, information)

    def efficacy_bound(self, test: int, fractions: Array, last: bool) -> float:
        """Return the latest efficacy bound of the gate (0) or main test (1). A last look spends what is left."""
        look, level = len(fractions) - 1, self.inputs.sig_level
        if np.array_equal(fractions, self.fractions[test, : look + 1]) and last == (look + 1 == len(self.sizes)):
            return float(self.bounds[test][look])
        spent = self.spending[test].spent(np.append(fractions[:-1], 1.0) if last else fractions, level)
        bound = efficacy_bounds(fractions, spent, self.bounds[2 + test].tolist() if self.binding else ())[-1]
        return float(max(bound, -scipy.special.ndtri(level)))

    def simulate(
        self, arms: Sequence[object] | None, n_sim: object, rng: object, n_jobs: object, progress: object
    ) -> SequentialSimulation:
        setting, stated, params, level = self.inputs
        if self.sizes.max() > MAX_SIMULATED_ARM:
            raise ValueError(
                f"An arm of {self.sizes.max():,} is above the limit of {MAX_SIMULATED_ARM:,} for simulation."
            )
        laws = np.array(params).T.tolist() if arms is None else read_laws(arms, setting.model)
        work = _Trials(self, Scenario(setting, laws, self.sizes[-1], under_laws(stated, laws, setting.model), level))
        size = max(1, _BLOCK_VALUES // max(int(self.sizes[-1].sum()), 400))
        trials, rejected, undefined, gates, patients = add_up(work, size, n_sim, rng, n_jobs, progress)
        method = "Simulated trials with interim looks, jointly with assay sensitivity"
        counts = rejected, undefined, trials, level, stated.Delta, tuple(self.sizes[-1].tolist())
        return SequentialSimulation(*counts, method, stated.margin, patients / trials, gates / trials)


@dataclass(frozen=True, eq=False)
class _Trials:
    """Runs a block of trials through the real tests."""

    plan: SequentialPlan
    scenario: Scenario

    def _z(self, arms: Sequence[Array], rows: Index, sizes: Sequence[int]) -> Array:
        """Return the z values of the gate and the main test in these trials, on each arm's first `sizes` patients."""
        model, hypothesis = self.scenario.setting.model, self.scenario.hypothesis
        stats = model.summarise([arm[..., :size][..., rows, :] for arm, size in zip(arms, sizes, strict=True)])
        return -scipy.special.ndtri(p_values_of_steps(model, stats, hypothesis))

    def __call__(self, trials: int, rng: np.random.Generator) -> Tally:
        arms = draw_patients(self.scenario, trials, rng)
        gate, main, undefined = np.zeros((3, trials), dtype=bool)
        running, reached = np.arange(trials), np.zeros((trials, 3), dtype=np.intp)
        for look, sizes in enumerate(self.plan.sizes):
            with_placebo = running[~(gate[running] & self.plan.closes_placebo)]
            reached[running, :2], reached[with_placebo, 2] = sizes[:2], sizes[2]
            z = np.empty((2, len(running)))
            for placebo in np.unique(reached[running, 2]):
                alike = reached[running, 2] == placebo
                z[:, alike] = self._z(arms, running[alike], [*sizes[:2], placebo])
            gate[running], main[running], futile = after_look(gate[running], z[0], z[1], self.plan.bounds.at(look))
            undefined[running] = np.isnan(z[1])
            running = running[~main[running] & ~futile]
        return trials, int(main.sum()), int(undefined.sum()), int(gate.sum()), int(reached.sum())


def _small_first_stage(inputs: SequentialInputs, sizes: Index) -> str | None:
    """Describe an arm with too few patients or events at the first look; None if there is none."""
    model = inputs.setting.model
    events = sizes * model.events_per_patient(*inputs.params)
    if sizes.min() < (_FEW_FOR_T if model.student else _FEW_PATIENTS):
        return f"{sizes.min()} patients in the {ARMS[sizes.argmin()]} arm"
    if events.min() < _FEW_EVENTS:
        return f"about {events.min():.1f} events (or non-events) in the {ARMS[events.argmin()]} arm"
    return None


def _warn_of_faults(plan: SequentialPlan, power: float) -> None:
    binary = plan.binary
    fault = None if binary is None else binary.fault(power)
    if small := len(plan.sizes) > 1 and _small_first_stage(plan.inputs, plan.sizes[0]):
        unchecked = (
            "The normal approximation behind the bounds and the power may not hold. Check the design with "
            f"{either('its simulate()', '--n-sim')}, or look later."
        )
        warn(f"The first stage is small, with {small}. {fault or unchecked}")
    elif fault:
        warn(fault)


def finish(
    plan: SequentialPlan, power: float, expected: Array, cautions: Cautions, rule: str, objective: float | None = None
) -> SequentialDesign:
    """Build the result. `rule` says in words where the bounds come from."""
    setting, stated, _, level = plan.inputs
    if plan.sizes.min() < 2 or (np.diff(plan.sizes, axis=0) < 1).any():
        raise ValueError(
            f"Groups of {listing(plan.sizes[-1])} are too small for {len(plan.sizes)} looks: each arm needs two "
            "patients at the first look, and more at each later one. Use fewer looks."
        )
    _warn_of_faults(plan, float(power))
    return SequentialDesign(
        sizes=tuple(map(tuple, plan.sizes.tolist())),
        bounds=tuple(tuple(bound.tolist()) for bound in plan.bounds),
        power=float(power),
        expected_n=float(expected.sum()),
        expected_placebo=float(expected[2]),
        objective=objective,
        sig_level=level,
        Delta=stated.Delta,
        margin=stated.margin,
        method=sequential_title(setting.model, stated.hypothesis, len(plan.sizes)),
        distribution=setting.model.name,
        higher_is_better=setting.higher_is_better,
        cautions=tuple(cautions.messages),
        _rule=rule,
        _plan=plan,
    )
