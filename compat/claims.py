"""Claims on simulated trials, to compare with R's lm, glm, survival, mmrm and ratesci.

`python -m compat.claims` records the answers of `claims.R`, and prints the largest deviation of each study.
"""

import json
import subprocess
from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import threearmedtrials as tat
from threearmedtrials._errors import Cautions

from .cases import ANSWERS, HERE, Record, read_lines, write_lines
from .models import fingerprint

RECORDED = ANSWERS / "claims.jsonl"
FIGURES = ("estimate", "p_value", "low", "high")
#: In a thorough QT study "High" is the drug and "Old" the positive control. "High" is also the vaccine.
ARMS = np.array(["High", "Old", "Placebo", "Low"])
WILLIAMS = [[0, 1, 3, 2], [1, 2, 0, 3], [2, 3, 1, 0], [3, 0, 2, 1]]


class Statement(NamedTuple):
    """A claim as a protocol states it. Its interval has the confidence 1 − 2·`level`."""

    measure: str
    arm: list[str]
    against: list[str]
    above: float | None = None
    below: float | None = None
    level: float = 0.025


CLAIMS = {
    "superiority": Statement("difference", ["High"], ["Placebo"], below=0),
    "negative margin": Statement("difference", ["Low"], ["Old"], above=-0.12),
    "QT control": Statement("difference", ["Old"], ["Placebo"], above=5),
    "QT drug": Statement("difference", ["High"], ["Placebo"], below=10),
    "vaccine": Statement("ratio", ["High"], ["Placebo"], below=0.6),
    "equivalence": Statement("ratio", ["Low"], ["Old"], above=0.8, below=1.25, level=0.05),
    "list": Statement("ratio", ["Low", "Old"], ["Placebo"], below=1),
    "difference of lists": Statement("difference", ["High", "Low"], ["Old", "Placebo"], below=0),
}
DIFFERENCES = ("superiority", "QT control", "QT drug", "difference of lists")
RATIOS = ("vaccine", "equivalence", "list")


def parallel_trial() -> pd.DataFrame:
    """Simulate four unequal arms, with a column for each kind of outcome."""
    rng = np.random.RandomState(1)
    arm = np.repeat(range(4), [70, 62, 48, 55])
    size, ratio = len(arm), np.array([0.5, 0.75, 1, 0.78])[arm]
    base, site = rng.normal(size=size), rng.randint(3, size=size)
    time, end = 10 * rng.exponential(size=size) / ratio / np.exp(0.3 * base), rng.uniform(15, 40, size)
    outcomes = {
        "score": np.array([-3, 9, 0, -1])[arm] + 4 * base + site + rng.normal(0, 14, size),
        "positive": 50 * ratio * rng.lognormal(0.2 * base, 0.5),
        "count": rng.poisson(3 * ratio),
        "spread_count": rng.negative_binomial(2, 2 / (2 + 4 * ratio)),
        "event": (rng.uniform(size=size) < ratio * (0.45 + 0.1 * site)).astype(int),
        "time": 1 + np.minimum(time, end).round(),
        "died": (time < end).astype(int),
    }
    return pd.DataFrame({"arm": ARMS[arm], "base": base, "site": np.array(list("abc"))[site], **outcomes}).round(2)


def _repeated(rng: np.random.RandomState, arm: Any, spread: float, missing: float) -> pd.DataFrame:
    """Simulate the outcomes of arms (patients, visits). Some are missing, but none at the first visit."""
    patient, visit = np.indices(arm.shape).reshape(2, -1)
    arm, base = arm.ravel(), rng.normal(size=len(patient))
    noise = spread * (rng.normal(size=patient.max() + 1)[patient] + rng.normal(size=len(arm)) + 0.5 * base + visit / 4)
    rows = pd.DataFrame({"id": patient, "visit": visit + 1, "arm": ARMS[arm], "base": base})
    rows["score"] = np.array([-3, 9, 0, -1])[arm] + 20 * noise
    rows["positive"] = 50 * np.array([0.5, 0.75, 1, 0.78])[arm] * np.exp(noise)
    return rows[(visit == 0) | (rng.uniform(size=len(arm)) > missing)].round(2).reset_index(drop=True)


def visit_trial() -> pd.DataFrame:
    """Simulate three visits of four arms."""
    rows = _repeated(np.random.RandomState(2), np.repeat(range(4), [30, 26, 20, 24])[:, None].repeat(3, 1), 0.35, 0.2)
    return rows.assign(base=rows.groupby("id")["base"].transform("first"))


def crossover_trial(sequences: list[list[int]], patients: int, missing: float) -> pd.DataFrame:
    """Give the patients the sequences of arms in turn. Each period has a baseline of its own."""
    order = np.arange(patients) % len(sequences)
    rows = _repeated(np.random.RandomState(3), np.array(sequences)[order], 0.3, missing)
    return rows.assign(sequence=[f"s{order[patient]}" for patient in rows["id"]])


class Study(NamedTuple):
    """A trial, its fit here, and the same model in R: a function of `claims.R`, with its formula."""

    trial: Callable[[], pd.DataFrame]
    fit: Callable[..., Any]
    model: str
    formula: str
    claims: tuple[str, ...]

    @property
    def tolerance(self) -> float:
        """The largest relative deviation. R's mmrm ends its numerical optimiser early."""
        return 1e-4 if self.model in ("us", "cs") else 1e-6


def _parallel_studies() -> Iterator[tuple[str, Study]]:
    def study(model: str, formula: str, claims: tuple[str, ...], fit: Any = tat.fit_arms, **options: Any) -> Study:
        return Study(parallel_trial, partial(fit, **options), model, formula, claims)

    pooled: Record = {"distribution": "normal", "var_equal": True}
    ancova: Record = pooled | {"covariates": ["base", "site"]}
    logs: Record = {"outcome": "positive", "log": True}
    yield "ANCOVA", study("lm", "score ~ arm + base + site", DIFFERENCES, outcome="score", **ancova)
    yield "ANCOVA of logarithms", study("lm", "log(positive) ~ arm + base + site", RATIOS, **logs, **ancova)
    yield "ANOVA of logarithms", study("lm", "log(positive) ~ arm", RATIOS, **logs, **pooled)
    yield "ratio of means", study("fieller", "positive ~ arm", RATIOS, outcome="positive", **pooled)
    for model, outcome, h in (
        ("poisson", "count", "log"),
        ("negbin", "spread_count", "log"),
        ("binary", "event", "logit"),
    ):
        options: Record = {"outcome": outcome, "distribution": model, "h": h, "var_estimation": "ML"}
        yield model, study(model, f"{outcome} ~ arm", RATIOS, **options)
    times: Record = {"outcome": "time", "event": "died"}
    yield "exponential", study("poisson", "died ~ arm + offset(log(time))", RATIOS, distribution="exponential", **times)
    cox = partial(tat.fit_cox, covariates=["base"], strata=["site"], **times)
    yield "Cox", study("cox", "Surv(time, died) ~ arm + base + strata(site)", RATIOS, cox)
    of_risks = ("superiority", "negative margin", "difference of lists", *RATIOS)
    responders = partial(tat.fit_responders, outcome="event")
    yield "responders", study("score", "event ~ arm", of_risks, responders)
    yield "responders in strata", study("score", "event ~ arm + site", of_risks, responders, strata=["site"])


def _repeated_studies() -> Iterator[tuple[str, Study]]:
    logs: Record = {"outcome": "positive", "log": True}
    mmrm = partial(tat.fit_mmrm, subject="id", visit="visit", by_visit=["base"])
    terms = "~ (arm + base) * visit + us(visit | id)"
    yield "MMRM", Study(visit_trial, partial(mmrm, outcome="score"), "us", f"score {terms}", DIFFERENCES)
    yield "MMRM of logarithms", Study(visit_trial, partial(mmrm, **logs), "us", f"log(positive) {terms}", RATIOS)

    # Each design has its sequences, patients, share of missing periods, covariates and claims.
    designs = {
        "2x2 of a dose": ([[0, 2], [2, 0]], 17, 0.2, [], ("superiority", "QT drug")),
        "2x2 of the control": ([[1, 2], [2, 1]], 16, 0, [], ("QT control",)),
        "2x2 of logarithms": ([[3, 1], [1, 3]], 23, 0.2, ["sequence"], ("equivalence",)),
        "Williams": (WILLIAMS, 18, 0.2, ["base"], DIFFERENCES),
        "Williams of logarithms": (WILLIAMS, 18, 0.2, ["base", "sequence"], RATIOS),
        "replicate": ([[3, 1, 3, 1], [1, 3, 1, 3]], 15, 0.15, ["sequence"], ("equivalence",)),
    }
    for name, (sequences, patients, missing, covariates, claims) in designs.items():
        trial = partial(crossover_trial, sequences, patients, missing)
        outcome, options = ("log(positive)", logs) if claims[0] in RATIOS else ("score", {"outcome": "score"})
        fit = partial(tat.fit_crossover, subject="id", period="visit", **options)
        within = [x for x in covariates if x != "sequence"]  # fixed patients absorb the sequence
        fixed, random = (" + ".join([f"{outcome} ~ arm + visit", *terms]) for terms in (within, covariates))
        yield f"{name}, fixed", Study(trial, partial(fit, covariates=within), "lm", f"{fixed} + id", claims)
        fit = partial(fit, covariates=covariates, subjects="random")
        yield f"{name}, random", Study(trial, fit, "cs", f"{random} + cs(visit | id)", claims)


STUDIES = dict([*_parallel_studies(), *_repeated_studies()])


class Question(NamedTuple):
    """One claim under a study's model, which is fitted to `arms`."""

    study: str
    claim: str
    arms: tuple[str, ...]

    @property
    def name(self) -> str:
        """Its name in the recorded answers."""
        return f"{self.study}: {self.claim}, {len(self.arms)} arms"


@cache
def rows_of(study: str, arms: tuple[str, ...] = tuple(ARMS)) -> pd.DataFrame:
    """Return a study's rows in these arms."""
    rows = STUDIES[study].trial()
    return rows[rows["arm"].isin(arms)]


def questions() -> Iterator[Question]:
    """Ask each claim of all the trial's arms. In a parallel trial, ask a claim about a pair of those two alone too."""
    for name, study in STUDIES.items():
        present = tuple(arm for arm in ARMS.tolist() if arm in set(rows_of(name)["arm"]))
        for claim in study.claims:
            yield Question(name, claim, present)
            named = (*CLAIMS[claim].arm, *CLAIMS[claim].against)
            if len(named) == 2 and "sequence" not in rows_of(name):
                yield Question(name, claim, named)


@cache
def _fit(study: str, arms: tuple[str, ...]) -> Any:
    return STUDIES[study].fit(rows_of(study, arms), group="arm", arms=arms[:3], other_arms=arms[3:] or None)


def deviation(question: Question, answer: Record) -> float:
    """Return the largest relative difference from R in the estimate, the p-value and the two limits."""
    if fingerprint(rows_of(question.study, question.arms)) != answer["data"]:
        raise ValueError("The simulated trial is not the one that R answered. Run python -m compat.claims.")
    measure, arm, against, above, below, level = CLAIMS[question.claim]
    with Cautions(silent=True):
        claim = getattr(_fit(question.study, question.arms), measure)(arm, against, above=above, below=below)
        ours = np.array([claim.estimate, claim.p_value, *claim.conf_int(1 - 2 * level)])
    return float(np.abs(ours / [answer[name] for name in FIGURES] - 1).max())


def recorded() -> dict[str, Record]:
    """Return R's answers by the name of their question. The file's first line holds R's versions."""
    return {answer["name"]: answer for answer in read_lines(RECORDED)[1:]}


def record() -> None:
    """Have Rscript answer every question, and store its answers."""
    asked, tasks = list(questions()), []
    for study, claim, arms in asked:
        model = {"model": STUDIES[study].model, "formula": STUDIES[study].formula}
        tasks.append(model | {"rows": rows_of(study, arms).to_dict("list"), "claim": CLAIMS[claim]._asdict()})
    command = ["Rscript", str(HERE / "claims.R")]
    reply = json.loads(subprocess.check_output(command, input=json.dumps(tasks), text=True))
    answers = (
        {"name": question.name, "data": fingerprint(rows_of(question.study, question.arms))} | figures
        for question, figures in zip(asked, reply["answers"], strict=True)
    )
    write_lines(RECORDED, [reply["versions"], *answers])


if __name__ == "__main__":
    record()
    stored = recorded()
    for title in STUDIES:
        print(f"{max(deviation(x, stored[x.name]) for x in questions() if x.study == title):.1e}  {title}")
