"""A report's paragraph on the methods, and its references."""

from ..inference.estimates.normal import HazardEvidence, NormalEvidence, SmallSample
from ..inference.estimates.pooled import PooledEvidence
from ..inference.evidence import Evidence
from ..inference.hypothesis import Hypothesis
from ..inference.imputation.evidence import ImputedEvidence
from ..inference.permutation.evidence import PermutationEvidence
from ..inference.regression.evidence import AdjustedEvidence
from ..inference.responders.evidence import MANTEL_HAENSZEL, SCORE, YATES, ResponderEvidence
from ..inference.wald.evidence import WaldEvidence
from .document import Part

_MEDICINE = "Statistics in Medicine"
_REFERENCES = {
    "Barnard and Rubin (1999)": "Biometrika 86, 948–955",
    "Bretz, Maurer, Brannath and Posch (2009)": f"{_MEDICINE} 28, 586–604",
    "Cox (1972)": "Journal of the Royal Statistical Society B 34, 187–220",
    "Hasler, Vonk and Hothorn (2008)": f"{_MEDICINE} 27, 490–503",
    "Kenward and Roger (1997)": "Biometrics 53, 983–997",
    "Kieser and Friede (2007)": f"{_MEDICINE} 26, 253–273",
    "Laird and Ware (1982)": "Biometrics 38, 963–974",
    "Mielke and Munk (2009)": "arXiv:0912.4169",
    "Mielke, Munk and Schacht (2008)": f"{_MEDICINE} 27, 5093–5110",
    "Miettinen and Nurminen (1985)": f"{_MEDICINE} 4, 213–226",
    "Mütze, Konietschke, Munk and Friede (2017)": f"{_MEDICINE} 36, 883–898",
    "Mütze, Munk and Friede (2016)": f"{_MEDICINE} 35, 505–521",
    "Pigeot, Schäfer, Röhmel and Hauschke (2003)": f"{_MEDICINE} 22, 883–899",
    "Sato (1989)": "Biometrics 45, 1323–1324",
    "Wolbers and others (2022)": "Pharmaceutical Statistics 21, 1246–1257",
    "Yates (1934)": "Supplement to the Journal of the Royal Statistical Society 1, 217–235",
}
_PAPER_OF_MODEL = {
    "normal": "Hasler, Vonk and Hothorn (2008)",
    "binary": "Kieser and Friede (2007)",
    "poisson": "Mielke and Munk (2009)",
    "negbin": "Mütze, Munk and Friede (2016)",
    "exponential": "Mielke, Munk and Schacht (2008)",
}
_RESPONDERS = {
    SCORE: "Shares are compared by the score test of Miettinen and Nurminen (1985), with Mantel–Haenszel weights for "
    "any strata.",
    MANTEL_HAENSZEL: "Differences are weighted as by Mantel and Haenszel, with the variance of Sato (1989). Tests of "
    "no difference are Cochran–Mantel–Haenszel tests.",
    YATES: "Shares are compared by Wald tests with the continuity correction of Yates (1934).",
}
_OF_EVIDENCE: dict[type, str] = {
    ImputedEvidence: "Missing outcomes are replaced by their conditional means under a repeated-measures model. An "
    "ANCOVA follows, and the jackknife gives its errors, as in Wolbers and others (2022).",
    HazardEvidence: "The hazard ratios are from the model of Cox (1972), with Wald tests.",
    PooledEvidence: "The completed data sets are pooled by Rubin's rules, with the degrees of freedom of Barnard and "
    "Rubin (1999).",
    PermutationEvidence: "The p-values are from the permutation test of Mütze, Konietschke, Munk and Friede (2017).",
    AdjustedEvidence: "Each arm's estimate is the regression's mean prediction for all patients, as if on that arm.",
}


def of_evidence(evidence: Evidence) -> str:
    """Say how the arms are estimated and compared."""
    if isinstance(evidence, ResponderEvidence):
        return _RESPONDERS[evidence.method] + " The tests against placebo are Fisher's exact test." * evidence.fisher
    if isinstance(evidence, WaldEvidence) and evidence.model.name in _PAPER_OF_MODEL:
        pooled = "Pigeot, Schäfer, Röhmel and Hauschke (2003)" * evidence.model.pooled
        return f"The model is that of {pooled or _PAPER_OF_MODEL[evidence.model.name]}."
    if isinstance(evidence, NormalEvidence) and isinstance(evidence.df, SmallSample):
        return (
            "The mixed model, of the kind of Laird and Ware (1982), is fitted by REML, and takes missing outcomes as "
            "missing at random. For its degrees of freedom see Kenward and Roger (1997)."
        )
    return next((text for kind, text in _OF_EVIDENCE.items() if isinstance(evidence, kind)), "")


def of_steps(hypothesis: Hypothesis, confidence: float) -> str:
    """Say how the tests are ordered, and where the intervals come from."""
    paper = ", as in Pigeot, Schäfer, Röhmel and Hauschke (2003)" * hypothesis.main[0].of_all_arms
    order = f"The tests run in a fixed order, and the first failure ends the claims{paper}. "
    return order * bool(hypothesis.gates) + (
        f"The {100 * confidence:g}% intervals hold the values that the test does not reject, and are not adjusted for "
        "multiplicity."
    )


def method_parts(*sentences: str) -> list[Part]:
    """Join a paragraph, and list the papers that it cites."""
    paragraph = " ".join(filter(None, sentences))
    cited = " ".join(f"{name}, {place}." for name, place in _REFERENCES.items() if name in paragraph)
    return [Part("Methods", paragraph), *[Part("", f"References: {cited}")] * bool(cited)]
