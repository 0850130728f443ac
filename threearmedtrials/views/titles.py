"""The titles of results, in R's words where R has them."""

from ..inference.hypothesis import Hypothesis
from ..inputs.arguments.options import Setting
from ..models import Model

CORRECTIONS = {"yates": "Yates' continuity correction", "miettinen-nurminen": "the variance of Miettinen and Nurminen"}


def _estimation(model: Model) -> str:
    if model.correction:
        return f" (with {CORRECTIONS[model.correction]})"
    return f" (with {'' if model.restricted else 'un'}restricted variance estimation)"


def test_title(setting: Setting, hypothesis: Hypothesis) -> str:
    """Name a test."""
    model, purpose = setting.model, f"test for {hypothesis.words.title}"
    if setting.permutations:
        return f"Studentized permutation {purpose}"
    if model.name is None:
        return f"Wald-type {purpose} using method of moments estimators"
    if "var_equal" in model.options:
        variances = "equal" if model.pooled else "unequal"
        return f"Wald-type {purpose} for normally distributed endpoints with {variances} variances."
    return f"Wald-type {purpose}{_estimation(model) * setting.estimation_named} for the '{model.name} model'"


def power_title(model: Model, hypothesis: Hypothesis) -> str:
    """Name a power calculation."""
    how = _estimation(model) if "var_estimation" in model.options else ""
    title = f"Power calculation for Wald-type test{how} in three-arm trial with {model.endpoint} endpoints"
    if model.name is None:
        title = "Wald-type test for three-arm trials power calculation"
    return title + ", jointly with assay sensitivity" * bool(hypothesis.gates)


def estimates_title(kind: str, model: str, hypothesis: Hypothesis) -> str:
    """Name a test of `ArmEstimates`."""
    return f"{kind} for {hypothesis.words.title} using {model}"


def sequential_title(model: Model, hypothesis: Hypothesis, looks: int) -> str:
    """Name a design with interim looks."""
    endpoints = f", with {model.endpoint} endpoints" if model.endpoint else ""
    return f"Three-arm trial with {looks} look{'s' * (looks > 1)} for {hypothesis.words.title}{endpoints}"


def model_of(title: str, hypothesis: Hypothesis) -> str:
    """Take the hypothesis out of a test's title, and the type of sandwich, which can follow the data."""
    rest = title.partition(hypothesis.words.title)[2]
    return rest.replace(" (HC2)", "").replace(" (HC3)", "").strip(" .").removeprefix("for ").removeprefix("using ")
