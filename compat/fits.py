"""Proof that a difference comes from R's optimiser: both answers follow from their fits, and ours is likelier."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri

from threearmedtrials.inputs.arguments.options import read_setting
from threearmedtrials.inputs.data.trial import R_NAMES
from threearmedtrials.numerics.arrays import ARMS
from threearmedtrials.rbridge.compare import within

from .cases import SCALES, Case, Record
from .oracle import Likelihood, Vector, contrast


def reproduces(derived: Record, reported: Record, tolerance: float = 1e-7) -> bool:
    """Whether every derived number is the reported one."""
    return all(within(x, y, tolerance) for key in derived for x, y in zip(derived[key], reported[key], strict=True))


@dataclass
class FittedCase:
    """A binary, Poisson or negative binomial call, whose answer is a function of one or two fits.

    A test or a given n needs one fit. A sample size needs one at the allocation and one at the rounded groups.
    """

    case: Case

    def __post_init__(self) -> None:
        self.args, self.is_test = self.case.args, self.case.fn == "test_RET"
        link = self.args.get("link", "identity")
        self.scale = SCALES[link.removeprefix("neg_")]
        self.c = contrast(self.args["Delta"]) * (-1 if link.startswith("neg_") else 1)

    @cached_property
    def truth(self) -> Vector:
        """The planning parameters as a fit."""
        arms = np.array([self.args[arm] for arm in ARMS], dtype=float).reshape(3, -1)
        return np.append(arms[:, 0], arms[0, 1] if self.case.model == "negbin" else 0.0)

    def likelihood(self, sizes: Vector | None = None) -> Likelihood:
        """The data's likelihood, or the expected one at these group sizes."""
        if sizes is None:
            return Likelihood.of_samples(self.case.model, [self.args[x] for x in R_NAMES], self.scale)
        return Likelihood.expected(self.case.model, self.truth, sizes, self.scale)

    def stages(self, answer: Record) -> list[Likelihood]:
        """The likelihoods that had to be maximised on the way to an answer."""
        if self.is_test:
            return [self.likelihood()]
        shares = [] if "n" in self.args else [np.array(self.args["allocation"])]
        return [self.likelihood(sizes) for sizes in (*shares, np.array(answer["group_sizes"], dtype=float))]

    def on_boundary(self, likelihood: Likelihood) -> bool:
        """Whether the fit that the method calls for is a restricted one."""
        return self.args.get("var_estimation") == "RML" and likelihood.effect(likelihood.means, self.c) < 0

    def our_fit(self, likelihood: Likelihood) -> Vector:
        """The package's fit."""
        model = read_setting(self.case.model, h=self.case.keywords.get("h")).model
        if self.is_test:
            outcomes = np.arange(float(likelihood.table.shape[1]))
            stats = model.summarise([outcomes.repeat(row.astype(int)) for row in likelihood.table])
        else:
            stats = model.expected((self.truth[:3], np.full(3, self.truth[3]))[: len(model.parameters)], likelihood.n)
        stats = stats.take(np.zeros(1, np.intp))
        with np.errstate(all="ignore"):
            restricted = self.on_boundary(likelihood)
            params = model.fit_boundary(stats, self.c[None], np.zeros(1)) if restricted else model.fit(stats)
        return np.append(params[0][0], params[1][0, 0] if len(params) > 1 else 0.0)

    def r_fit(self, likelihood: Likelihood, par: list[float]) -> Vector:
        """Read the vector at which R's optimiser stopped; where it has two means, the boundary gives the third."""
        means, shape = (par[:-1], par[-1]) if self.case.model == "negbin" else (par, 0.0)
        tied = 2 if self.case.model == "negbin" else 0
        return np.append(means if len(means) == 3 else likelihood.completed(means, tied, self.c), shape)

    def answer(self, stages: list[Likelihood], fits: list[Vector]) -> Record:
        """The numbers that follow from these fits by the formulas of the methods page."""
        last, c = stages[-1], self.c
        effect, null_error = last.effect(last.means, c), last.error(fits[-1], c)
        if self.is_test:
            return {"statistic": [effect / null_error], "p_value": [ndtr(effect / null_error)]}
        error, level, power = last.error(self.truth, c), self.args.get("sig_level"), self.args.get("power")
        if level is None:
            derived = {"sig_level": [ndtr((ndtri(power) * error + effect) / null_error)]}
        else:
            derived = {"power": [ndtr((ndtri(level) * null_error - effect) / error)]}
        n = self.args.get("n")
        if n is None:
            spread = ndtri(power) * stages[0].error(self.truth, c) - ndtri(level) * stages[0].error(fits[0], c)
            n = np.ceil((spread / effect) ** 2)
        sizes = np.round(n * np.array(self.args["allocation"]))
        return {**derived, "group_sizes": list(sizes), "n": [sizes.sum()]}

    def confirms(self, ours: Record, *, optimise: bool) -> bool:
        """Whether our answer follows from feasible fits, which with `optimise` no general optimiser beats."""
        stages = self.stages(ours)
        fits = [self.our_fit(stage) for stage in stages]
        for stage, fit in zip(stages, fits, strict=True):
            c = self.c if self.on_boundary(stage) else None
            if c is not None and abs(stage.effect(fit, c)) > 1e-9:
                return False
            if optimise and stage.log(stage.best(c)) > stage.log(fit) + 1e-8:
                return False
        return reproduces(self.answer(stages, fits), ours)

    def gain_over_r(self, theirs: Record, pars: list[list[float]]) -> float | None:
        """Return by how much our fits beat those behind R's answer, or None unless each one does."""
        stages = self.stages(theirs)
        if len(pars) < len(stages):
            return None
        fits = [self.r_fit(stage, par) for stage, par in zip(stages, pars[-len(stages) :], strict=True)]
        gains = [stage.log(self.our_fit(stage)) - stage.log(fit) for stage, fit in zip(stages, fits, strict=True)]
        # One of a sample size's two fits may be as good as ours, to rounding.
        better = max(gains) > 0 and min(gains) > -1e-12
        return max(gains) if better and reproduces(self.answer(stages, fits), theirs) else None
