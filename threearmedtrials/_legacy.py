"""All that is known of the names and fields in the pickles of earlier releases.

A pickle names each class by its module. Those that have moved are found again through stand-in modules. A field
that a result has gained since has a default on its class, which an old pickle falls back on.
"""

import sys
from types import ModuleType
from typing import Any

from .files.reader import read_trial
from .inference.analysis import Analysis
from .inference.cox.curves import Curve
from .inference.cox.evidence import HazardEvidence
from .inference.estimates.normal import NormalEvidence, SmallSample
from .inference.estimates.pooled import PooledEvidence
from .inference.hypothesis import Scale, retention
from .inference.permutation.counting import PermutationTest
from .inference.permutation.evidence import PermutationEvidence
from .inference.regression.evidence import AdjustedEvidence
from .inference.wald.evidence import WaldEvidence
from .inputs.arguments.options import Setting
from .models.binary import custom_link, links, user_function
from .models.binary.model import Binary
from .models.negbin.model import NegativeBinomial
from .numerics.rseed import RSeed
from .planning.formula import Assumptions
from .planning.power import Plan
from .views.summary import Summary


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
        _become(self, Plan(assumptions, hypothesis, state["sizes"], state["sig_level"]))


_FIRST_EVIDENCE: list[Any] = [WaldEvidence, PermutationEvidence, AdjustedEvidence]
#: What earlier releases kept in each module.
_NAMES: dict[str, list[Any]] = {
    "analysis.evidence": _FIRST_EVIDENCE,
    "analysis.intervals": [Inversion],
    "inference.evidence": [*_FIRST_EVIDENCE, NormalEvidence, SmallSample, HazardEvidence, PooledEvidence],
    "inference.permutation": [PermutationTest],
    "inference.survival": [Curve],
    "inputs.files.reader": [read_trial],
    "inputs.options": [Setting],
    "models.binary": [Binary],
    "models.custom_link": [custom_link.CustomLink],
    "models.links": [links.Identity, links.Logit],
    "models.negbin": [NegativeBinomial],
    "models.permutation": [PermutationTest],
    "models.rseed": [RSeed],
    "models.user_function": [user_function._unpickle],
    "planning.formula": [Scenarios],
    "planning.power": [_Design],
    "results.report": [Summary],
}


def install() -> None:
    """Make the old names importable."""
    for path, members in _NAMES.items():
        name = f"{__package__}.{path}"
        module = sys.modules.setdefault(name, ModuleType(name))
        for member in members:
            setattr(module, member.__name__, member)
