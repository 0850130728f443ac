"""All that is known of the names and fields in the pickles of earlier releases.

A pickle names each class by its module. Those that have moved are found again through stand-in modules. A field
that a result has gained since has a default on its class, which an old pickle falls back on. Fields that have been
regrouped are put together again as the pickle is read.
"""

import re
import sys
from dataclasses import dataclass, replace
from functools import cached_property
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from ._errors import Caution
from .analysis.pooling import pool_imputations
from .files.reader import read_trial
from .inference.analysis import Analysis
from .inference.cox.curves import Curve
from .inference.estimates.normal import HazardEvidence, NormalEvidence, SmallSample
from .inference.estimates.pooled import PooledEvidence
from .inference.hypothesis import Hypothesis, Scale, retention
from .inference.imputation.evidence import ImputedEvidence
from .inference.mmrm.model import MixedModelFit
from .inference.permutation.counting import PermutationTest
from .inference.permutation.evidence import PermutationEvidence
from .inference.regression.evidence import AdjustedEvidence
from .inference.responders.evidence import ResponderEvidence
from .inference.tipping import ShiftedTest
from .inference.wald.evidence import WaldEvidence
from .inputs.arguments.hypotheses import StatedHypothesis
from .inputs.arguments.looks import SequentialInputs
from .inputs.arguments.options import Setting
from .inputs.data.origin import RowCount
from .inputs.data.source import Source
from .models.base import Params, Stats
from .models.binary import custom_link, links, user_function
from .models.binary.model import Binary
from .models.count_tables import CountTable
from .models.moments import Nonparametric
from .models.negbin.model import NegativeBinomial
from .models.normal import Normal
from .numerics.arrays import ARMS, Array, Index, total
from .numerics.rseed import RSeed
from .planning.formula import Assumptions
from .planning.power import FixedPlan
from .planning.sequential.plan import SequentialPlan
from .results.decision import Decision
from .results.estimates import ArmEstimates
from .results.estimation import Estimation
from .results.fits import ResponderFit
from .results.htest import HTest
from .results.tables import plain_figures
from .results.tipping import TippingPoint
from .views.claims import ClaimVerdict
from .views.summary import Summary
from .views.titles import PURPOSES

_BASES: dict[str, Any] = {"estimate": "unknown", "hazard ratio to placebo": "hazard ratios"}


def _become(old: object, new: object) -> None:
    """Turn an object that is being unpickled into its successor."""
    old.__dict__.update(new.__dict__)
    old.__class__ = type(new)


class Inversion:
    """Knew the hypothesis as the number `margin`, which was Delta."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        setting = state["setting"]
        scale = Scale.of(setting.model)
        _become(self, Analysis(state["evidence"], scale, retention(state["margin"], scale, setting.sign)))


class Scenarios:
    """Held the one row of assumptions within a `_Design`."""


class _Design:
    def __setstate__(self, state: dict[str, Any]) -> None:
        old = vars(state["scenario"])
        hypothesis = retention(float(old["margin"][0]), Scale.of(old["setting"].model), old["setting"].sign)
        hypothesis = hypothesis.gated("reference" if old["assay_sensitivity"] else None)
        assumptions = Assumptions.of(old["setting"].model, [tuple(p[0] for p in old["params"])], [hypothesis])
        _become(self, FixedPlan(assumptions, hypothesis, state["sizes"], state["sig_level"]))


@dataclass(frozen=True)
class _NormalWithFurtherArms(Normal):
    """Held three arms, and what any further ones added to the pooled variance."""

    further_squares: float = 0.0
    further_df: float = 0.0

    def fit(self, stats: Stats) -> Params:
        assert stats.second is not None
        squares = total((stats.n - 1) * stats.second) + self.further_squares
        return stats.mean, np.full(3, squares / (total(stats.n - 1) + self.further_df))

    def degrees_of_freedom(self, n: Array, terms: Array) -> Array:
        return super().degrees_of_freedom(n, terms) + self.further_df


def _restore_normal(model: Normal, state: dict[str, Any]) -> None:
    model.__dict__.update(state)
    if state.get("further_df"):
        object.__setattr__(model, "__class__", _NormalWithFurtherArms)


@dataclass(frozen=True)
class WithFurtherArms(CountTable):
    """One trial whose further arms keep their own means under every hypothesis."""

    own: CountTable
    further: CountTable
    further_n: Array
    further_mean: Array

    def score(self, shape: Array, trials: Index, n: Array, mean: Array) -> Array:
        first = np.zeros_like(trials)
        added = self.further.score(shape, first, self.further_n[:, None], self.further_mean[:, None])
        return self.own.score(shape, first, n, mean) + added


def _cautions(state: dict[str, Any], doubtful: bool) -> tuple[str, ...]:
    """One flag stood for all cautions."""
    return tuple(Caution(text, doubtful) for text in state.get("cautions", ()))


class Words(NamedTuple):
    """A hypothesis held its own sentences, and no kind."""

    claim: str
    goal: str
    bound: str
    terms: str
    title: str
    subject: str = "experiment"


def _restore_hypothesis(hypothesis: Hypothesis, state: dict[str, Any]) -> None:
    if (words := state.pop("words", None)) is not None:
        kind = next((kind for kind, purpose in PURPOSES.items() if purpose == words.title), "superiority")
        state |= {"kind": kind, "scale_name": words.terms.partition("a difference in ")[2] or "mean"}
        if kind == "superiority":
            pair = state["measure"].numerator
            state["compared"] = (int(pair.argmax()),), (int(pair.argmin()),)
    hypothesis.__dict__.update(state)


def _model_in_title(title: str, hypothesis: Hypothesis) -> str:
    """Take the hypothesis out of a test's title, and the type of sandwich, which can follow the data."""
    rest = title.partition(PURPOSES[hypothesis.kind])[2]
    return rest.replace(" (HC2)", "").replace(" (HC3)", "").strip(" .").removeprefix("for ").removeprefix("using ")


def _model_in_words(estimation: Estimation) -> str:
    """A model's name was the end of a test's title, which for permutations is nothing."""
    if isinstance(estimation.evidence, PermutationEvidence):
        return "means under studentised permutations"
    return re.sub(r"^(\(with \w+ variance estimation\)) for the '(\w+ model)'", r"\2 \1", estimation.model)


def _for_any_number_of_arms(estimation: Estimation) -> None:
    """Only three arms had an estimate, and a scale's words said what its estimates were."""
    source, scale, evidence = estimation.source, estimation.scale, estimation.evidence
    source = replace(source, without_estimate=tuple(dict(source.further)))
    if scale.estimate in _BASES:
        scale = scale._replace(basis=_BASES[scale.estimate])
    elif source.covariates and scale.estimate in ("mean", "proportion", "rate"):
        scale = scale._replace(estimate=f"adjusted {scale.estimate}")
    if scale.outcome == "binary" and scale.linear:
        scale = scale._replace(span=1.0)
    if isinstance(evidence, ImputedEvidence):
        vars(evidence).update(imputed=source.imputed, from_placebo=(*evidence.from_placebo[:2], False))
    vars(estimation).update(model=_model_in_words(estimation), source=source, scale=scale, methods="")


def _restore_estimation(estimation: Estimation, state: dict[str, Any]) -> None:
    estimation.__dict__.update(state)
    if "methods" not in state:
        _for_any_number_of_arms(estimation)


def _restore_without_caches(evidence: ResponderEvidence, state: dict[str, Any]) -> None:
    """A cached value is pickled too, and may come from a formula that has since been corrected."""
    cached = {name for name in state if isinstance(getattr(type(evidence), name, None), cached_property)}
    evidence.__dict__.update({name: value for name, value in state.items() if name not in cached})


def _restore_tipping_point(tipping: TippingPoint, state: dict[str, Any]) -> None:
    labels = tuple(f"Worsening of the missing outcomes on the {arm}\nin {state['_unit']}" for arm in ARMS[:2])
    tipping.__dict__.update({"_axis_labels": labels, "_counts": state["_unit"] == "patients"} | state)


def _test_with_loose_fields(old: dict[str, Any]) -> dict[str, Any]:
    evidence, scale, hypothesis = (getattr(old["_inference"], name) for name in ("evidence", "scale", "hypothesis"))
    described = dict(old.get("_plain_figures", ()))
    if isinstance(evidence, WaldEvidence | PermutationEvidence):
        described = plain_figures(scale.outcome, evidence.stats) | described
    patients = (
        old[name] for name in ("arms", "data_name", "sizes", "missing", "n_other_groups", "n_missing_covariates")
    )
    source = Source(*patients, old.get("covariates", ()), old.get("_endpoint", ""), old.get("_unit", "Rows"), described)  # type: ignore[call-arg]
    options = (("distribution", old["distribution"]), *old.get("_given", ()))
    model, cautions = _model_in_title(old["method"], hypothesis), _cautions(old, old.get("_in_doubt", False))
    estimation = Estimation(model, scale, source, evidence, cautions, options, old["higher_is_better"])
    kept = {name: old.get(name) for name in ("statistic", "p_value", "parameter", "means", "method", "Delta", "margin")}
    return kept | {"estimation": estimation, "hypothesis": hypothesis}


def _estimates_with_loose_fields(old: dict[str, Any]) -> dict[str, Any]:
    parts = old["method"], old["_scale"], old["_source"], old["_evidence"], _cautions(old, old["_in_doubt"])
    regrouped = ("means", "cautions", "_source", "_scale", "_evidence", "_in_doubt", "higher_is_better")
    kept = {name: value for name, value in old.items() if name not in regrouped}
    return kept | {"estimation": Estimation(*parts, higher_is_better=old.get("higher_is_better"))}


def _decision_with_plain_cautions(old: dict[str, Any]) -> dict[str, Any]:
    if "That rests on the test's assumptions" in dict(old["_text"])["Shown"]:
        return old | {"cautions": _cautions(old, True)}
    return old


def _restore(result: object, state: dict[str, Any]) -> None:
    if isinstance(result, Decision):
        state = _decision_with_plain_cautions(state)
    elif isinstance(result, SequentialPlan):
        state = {"inputs" if name == "premises" else name: value for name, value in state.items()}
    elif "estimation" not in state:
        state = (_test_with_loose_fields if isinstance(result, HTest) else _estimates_with_loose_fields)(state)
        _for_any_number_of_arms(state["estimation"])
    result.__dict__.update(state)


_FIRST_EVIDENCE: list[Any] = [WaldEvidence, PermutationEvidence, AdjustedEvidence]
#: What earlier releases kept in each module.
_NAMES: dict[str, list[Any]] = {
    "analysis.evidence": _FIRST_EVIDENCE,
    "analysis.imputations": [pool_imputations],
    "analysis.intervals": [Inversion],
    "inference.evidence": [*_FIRST_EVIDENCE, NormalEvidence, SmallSample, HazardEvidence, PooledEvidence],
    "inference.cox.evidence": [HazardEvidence],
    "inference.hypothesis": [Words],
    "inference.permutation": [PermutationTest],
    "inference.survival": [Curve],
    "inputs.files.reader": [read_trial],
    "inputs.options": [Setting],
    "models.binary": [Binary],
    "models.count_tables": [WithFurtherArms],
    "models.custom_link": [custom_link.CustomLink],
    "models.links": [links.Identity, links.Logit],
    "models.negbin": [NegativeBinomial],
    "models.nonparametric": [Nonparametric],
    "models.permutation": [PermutationTest],
    "models.rseed": [RSeed],
    "models.user_function": [user_function._unpickle],
    "planning.formula": [Scenarios],
    "planning.power": [_Design],
    "results.report": [Summary],
    "results.responders": [ResponderFit],
}


#: The classes whose own names have changed, by their old module and name.
_RENAMED: dict[str, Any] = {
    "inference.mmrm.model.Fit": MixedModelFit,
    "inference.tipping.Point": ShiftedTest,
    "inputs.arguments.hypotheses.Stated": StatedHypothesis,
    "inputs.arguments.looks.Premises": SequentialInputs,
    "inputs.data.origin.Count": RowCount,
    "planning.power.Plan": FixedPlan,
    "views.claims.Verdict": ClaimVerdict,
}


def install() -> None:
    """Make the old names importable, and the old fields readable."""
    restorers: dict[type, Any] = dict.fromkeys((HTest, ArmEstimates, Decision, SequentialPlan), _restore) | {
        Estimation: _restore_estimation,
        Hypothesis: _restore_hypothesis,
        Normal: _restore_normal,
        ResponderEvidence: _restore_without_caches,
        TippingPoint: _restore_tipping_point,
    }
    for kind, restore in restorers.items():
        setattr(kind, "__setstate__", restore)  # noqa: B010
    moved = {f"{path}.{member.__name__}": member for path, members in _NAMES.items() for member in members}
    for old_name, member in (moved | _RENAMED).items():
        module, _, name = f"{__package__}.{old_name}".rpartition(".")
        setattr(sys.modules.setdefault(module, ModuleType(module)), name, member)
