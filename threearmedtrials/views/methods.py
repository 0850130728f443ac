"""A report's paragraph on the methods, and its references."""

from ..inference.hypothesis import Hypothesis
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
OF_INTERVALS = "The intervals hold the values that the test does not reject, and are not adjusted for multiplicity."


def of_steps(hypothesis: Hypothesis) -> str:
    """Say how the tests are ordered, and where the intervals come from."""
    paper = ", as in Pigeot, Schäfer, Röhmel and Hauschke (2003)" if hypothesis.kind == "retention" else ""
    order = (
        f"The tests run in a fixed order, and the first failure ends the claims{paper}. " if hypothesis.gates else ""
    )
    return order + OF_INTERVALS


def method_parts(*sentences: str) -> list[Part]:
    """Join a paragraph, and list the papers that it cites."""
    paragraph = " ".join(filter(None, sentences))
    cited = " ".join(f"{name}, {place}." for name, place in _REFERENCES.items() if name in paragraph)
    references = [Part("", f"References: {cited}")] if cited else []
    return [Part("Methods", paragraph), *references]
