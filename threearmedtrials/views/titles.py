"""The titles of results, in R's words where R has them."""

from .._errors import counted
from ..inference.hypothesis import Hypothesis
from ..inputs.arguments.options import Setting
from ..models import Model

CORRECTIONS = {"yates": "Yates' continuity correction", "miettinen-nurminen": "the variance of Miettinen and Nurminen"}
#: Completes "test for ...".
PURPOSES = {
    "retention": "the retention of effect hypothesis",
    "non-inferiority": "non-inferiority by a fixed margin",
    "equivalence": "equivalence within a fixed margin",
}


def _estimation(model: Model) -> str:
    if model.correction:
        return f" (with {CORRECTIONS[model.correction]})"
    return f" (with {'' if model.restricted else 'un'}restricted variance estimation)"


def test_title(setting: Setting, hypothesis: Hypothesis, remark: str = "") -> str:
    """Name a test as R does, with any remark on its adjustment."""
    model, purpose = setting.model, f"test for {PURPOSES[hypothesis.kind]}"
    title, stop = f"Wald-type {purpose}", ""
    if setting.permutations:
        title = f"Studentized permutation {purpose}"
    elif model.name is None:
        title += " using method of moments estimators"
    elif "var_equal" in model.options:
        title += f" for normally distributed endpoints with {'equal' if model.pooled else 'unequal'} variances"
        stop = "."  # R ends this title alone so
    else:
        title += f"{_estimation(model) if setting.estimation_named else ''} for the '{model.name} model'"
    return f"{title}, {remark}" if remark else title + stop


def model_title(setting: Setting) -> str:
    """Name a model without any hypothesis."""
    model = setting.model
    if setting.permutations:
        return "means under studentised permutations"
    if model.name is None:
        return "means and variances without a distribution"
    if "var_equal" in model.options:
        return f"normal model with {'equal' if model.pooled else 'unequal'} variances"
    scale = "" if model.linear or "h" not in model.options else f" of the {model.scale}"
    return f"{model.endpoint} model{scale}{_estimation(model) if model.restricted else ''}"


def power_title(model: Model, hypothesis: Hypothesis) -> str:
    """Name a power calculation."""
    how = _estimation(model) if "var_estimation" in model.options else ""
    title = f"Power calculation for Wald-type test{how} in three-arm trial with {model.endpoint} endpoints"
    if model.name is None:
        title = "Wald-type test for three-arm trials power calculation"
    return f"{title}, jointly with assay sensitivity" if hypothesis.gates else title


def estimates_title(kind: str, model: str, hypothesis: Hypothesis) -> str:
    """Name a test of `ArmEstimates`."""
    return f"{kind} for {PURPOSES[hypothesis.kind]} using {model}"


def sequential_title(model: Model, hypothesis: Hypothesis, looks: int) -> str:
    """Name a design with interim looks."""
    endpoints = f", with {model.endpoint} endpoints" if model.endpoint else ""
    return f"Three-arm trial with {counted(looks, 'look')} for {PURPOSES[hypothesis.kind]}{endpoints}"
