"""Simulate how often a claim is made falsely, with the truth on its bound.

Run `python -m examples.claims_study [trials]`. It prints a table of percentages. A plain claim is one that `conclude`
shows, and does not put in doubt.
"""

import sys
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, Literal

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import threearmedtrials as tat

ARMS = np.array(["High", "Old", "Placebo", "Low"])
FOUR: dict[str, Any] = {"outcome": "y", "group": "arm", "arms": ["High", "Old", "Placebo"], "other_arms": ["Low"]}
WILLIAMS = np.array([[0, 1, 3, 2], [1, 2, 0, 3], [2, 3, 1, 0], [3, 0, 2, 1]])
USUAL_LEVEL = 0.025
#: Simulates a trial and states its claim. None stands for a claim that is refused.
Trial = Callable[[np.random.Generator], tat.Claim | None]


def normal_rows(sizes: Sequence[int], means: Sequence[float], sds: Any, rng: np.random.Generator) -> pd.DataFrame:
    """Simulate the first arms, as many as there are sizes."""
    arm = np.repeat(range(len(sizes)), sizes)
    return pd.DataFrame({"arm": ARMS[arm], "y": rng.normal(np.take(means, arm), np.resize(sds, len(sizes))[arm])})


def pooled(rng: np.random.Generator) -> tat.Claim:
    """The further arm is 2 behind the reference."""
    fit = tat.fit_arms(normal_rows([20] * 4, [6, 5, 0, 3], 4, rng), distribution="normal", var_equal=True, **FOUR)
    return fit.difference("Low", "Old", above=-2)


def welch(rng: np.random.Generator) -> tat.Claim:
    """The smallest arm has the largest spread, and is 10 above placebo."""
    rows = normal_rows([12, 15, 20, 6], [8, 12, 0, 10], [6, 5, 3, 9], rng)
    return tat.fit_arms(rows, distribution="normal", var_equal=False, **FOUR).difference("Low", "Placebo", below=10)


def listed(rng: np.random.Generator) -> tat.Claim:
    """Two unequal arms differ, and the mean of their means is placebo's."""
    rows = normal_rows([10, 20, 15, 30], [-2, -3, 0, 2], [6, 4, 4, 3], rng)
    fit = tat.fit_arms(rows, distribution="normal", var_equal=False, **FOUR)
    return fit.difference(["High", "Low"], "Placebo", below=0)


def equivalence(rng: np.random.Generator) -> tat.Claim:
    """The ratio of geometric means is 1.25."""
    rows = normal_rows([40] * 4, [0, 0, -1, np.log(1.25)], 0.3, rng)
    fit = tat.fit_arms(rows.assign(y=np.exp(rows["y"])), distribution="normal", var_equal=True, log=True, **FOUR)
    return fit.ratio("Low", "Old", above=0.8, below=1.25, sig_level=0.05)


def ratio_of_means(means: tuple[float, float], above: float, rng: np.random.Generator) -> tat.Claim | None:
    """Each mean has the standard error 0.3. Estimates of opposite sign are refused."""
    rows = normal_rows([25, 25], means, 1.5, rng)
    fit = tat.fit_arms(rows, outcome="y", group="arm", arms=["High", "Old"], distribution="normal", var_equal=False)
    try:
        return fit.ratio("High", "Old", above=above)
    except ValueError:
        if np.prod(fit.means) > 0:
            raise
        return None


def merged(rng: np.random.Generator) -> tat.Claim:
    """Two active arms and placebo all respond at 0.3, on average over three strata."""
    n = rng.multinomial(80, [0.25, 0.3, 0.15, 0.3], 3).ravel()
    table = pd.DataFrame({"arm": np.tile(ARMS, 3), "site": np.arange(3).repeat(4), "n": n})
    table["y"] = rng.binomial(n, np.repeat([0.15, 0.3, 0.45], 4))
    return tat.fit_responders(table, total="n", strata=["site"], **FOUR).ratio(["Low", "Old"], "Placebo", above=1)


def vaccine(rng: np.random.Generator) -> tat.Claim:
    """The efficacy is 40%, and 12 and 20 cases are expected."""
    table = pd.DataFrame({"arm": ["Vaccine", "Placebo"], "n": 4000, "y": rng.binomial(4000, [0.003, 0.005])})
    fit = tat.fit_responders(table, outcome="y", total="n", group="arm", arms=["Vaccine", "Placebo"])
    return fit.ratio("Vaccine", "Placebo", below=0.6)


def rates(rng: np.random.Generator) -> tat.Claim:
    """Counts have the shape 0.5, and the further arm has 0.8 times placebo's rate."""
    rate = np.repeat([1, 1.2, 2, 1.6], 50)
    rows = pd.DataFrame({"arm": ARMS.repeat(50), "y": rng.negative_binomial(2, 2 / (2 + rate))})
    fit = tat.fit_arms(rows, distribution="negbin", h="log", var_estimation="ML", **FOUR)
    return fit.ratio("Low", "Placebo", below=0.8)


def hazards(rng: np.random.Generator) -> tat.Claim:
    """Weibull times, of which about a third are censored. The further arm has 1.3 times the reference's hazard."""
    time = (rng.exponential(size=200) / np.repeat([0.5, 0.6, 1, 0.78], 50)) ** 0.8
    end = rng.uniform(0.5, 2.5, 200)
    rows = pd.DataFrame({"arm": ARMS.repeat(50), "y": np.minimum(time, end), "died": time < end})
    return tat.fit_cox(rows, event="died", **FOUR).ratio("Low", "Old", below=1.3)


def visits(rng: np.random.Generator) -> tat.Claim:
    """Three visits of 15 patients an arm. Those with a high outcome tend to leave. The last ratio is 0.8."""
    effects = np.outer(np.log([0.6, 0.7, 1, 0.8]).repeat(15), [0.4, 0.8, 1])
    y = effects + 0.3 * (rng.normal(size=(60, 1)) + rng.normal(size=(60, 3)))
    y[:, 1:][(rng.random((60, 2)) < np.where(y[:, :2] > 0, 0.2, 0.05)).cumsum(axis=1) > 0] = np.nan
    rows = pd.DataFrame({"id": np.arange(60).repeat(3), "arm": ARMS.repeat(45), "week": [1, 2, 3] * 60})
    fit = tat.fit_mmrm(rows.assign(y=np.exp(y.ravel())), subject="id", visit="week", log=True, **FOUR)
    return fit.ratio("Low", "Placebo", below=0.8)


def crossover(subjects: Literal["fixed", "random"], rng: np.random.Generator) -> tat.Claim:
    """A Williams design, in which a fifth of the later periods are missing. The drug is 10 above placebo."""
    arm, (patient, period) = np.tile(WILLIAMS, (3, 1)).ravel(), np.indices((12, 4)).reshape(2, -1)
    y = np.take([10, 12, 0, 4], arm) + period + rng.normal(0, 8, 12)[patient] + rng.normal(0, 6, 48)
    rows = pd.DataFrame({"id": patient, "period": period, "arm": ARMS[arm], "y": y})
    rows = rows[(period == 0) | (rng.random(48) > 0.2)]
    fit = tat.fit_crossover(rows, subject="id", period="period", subjects=subjects, **FOUR)
    return fit.difference("High", "Placebo", below=10)


STUDIES: dict[str, Trial] = {
    "Difference above −2, pooled, four arms of 20": pooled,
    "Difference below 10, Welch, 6 patients against 20": welch,
    "Mean of two arms below placebo, Welch": listed,
    "Equivalence of geometric means, four arms of 40": equivalence,
    "Ratio of means above 1, true means −3 and 0.1": partial(ratio_of_means, (-3, 0.1), 1),
    "Ratio of means above 1, true means −3 and 0.001": partial(ratio_of_means, (-3, 0.001), 1),
    "Ratio of means above 0.8, true means −2.4 and −3": partial(ratio_of_means, (-2.4, -3), 0.8),
    "Merged responders above placebo, three strata": merged,
    "Vaccine's risk ratio below 0.6, 32 cases": vaccine,
    "Rate ratio below 0.8, negative binomial, four arms of 50": rates,
    "Hazard ratio of a further arm below 1.3, four arms of 50": hazards,
    "Repeated measures of logarithms, four arms of 15": visits,
    "Crossover of 12 fixed patients, missing periods": partial(crossover, "fixed"),
    "Crossover of 12 random patients, missing periods": partial(crossover, "random"),
}


def is_plain(claim: tat.Claim) -> bool:
    """Whether the claim is shown, and not in doubt."""
    verdict = tat.conclude({"Claim": claim}, assay_sensitivity=False).to_frame().iloc[0]
    return bool(verdict["shown"] and not verdict["in_doubt"])


def row(name: str, trials: int) -> str:
    """Return one study's line."""
    level, significant, plain = USUAL_LEVEL, 0, 0
    with warnings.catch_warnings(action="ignore", category=tat.ThreeArmWarning):
        for claim in filter(None, (STUDIES[name](np.random.default_rng(seed)) for seed in range(trials))):
            level = claim.sig_level or USUAL_LEVEL
            if claim.p_value < level:
                significant, plain = significant + 1, plain + is_plain(claim)
    return f"| {name} | {100 * level:.1f} | {100 * significant / trials:.1f} | {100 * plain / trials:.1f} |"


if __name__ == "__main__":
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 3000
    print("| Claim | Level | Significant | Plain claim |\n|---|---|---|---|")
    print("\n".join(Parallel(n_jobs=-1)(delayed(row)(name, count) for name in STUDIES)))
