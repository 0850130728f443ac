"""A study is run on trials that the user generates."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from .._errors import Cautions, in_doubt, listing
from ..analysis.claims import shown_and_in_doubt
from ..inputs.protocol import StudyProtocol
from ..planning.blocks import add_up
from ..results.claim import Claim
from ..results.study_power import StudySimulation
from .data import frames_in
from .plan import claims_in
from .rows import StudyData
from .run import fit_all

MakeTrial = Callable[[np.random.Generator], Any]
_BLOCK_TRIALS = 10
#: The checks of a right model put up to this share of the trials in doubt by chance.
_USUAL_DOUBT = 0.2


def _reason_for_doubt(claims: Mapping[str, Sequence[Claim]]) -> str:
    cautions = (text for group in claims.values() for claim in group for text in claim.cautions if in_doubt([text]))
    return str(next(cautions, "The score test, or a robust variance, does not confirm it."))


def _run_block(
    protocol: StudyProtocol, make_trial: MakeTrial, of: Sequence[int], trials: int, rng: np.random.Generator
) -> tuple[Any, ...]:
    """Count the trials, the refusals and doubts by message, and the trials and claims that are shown or in doubt."""
    shown, doubted = np.zeros((2, trials, len(protocol.claims)), dtype=bool)
    refusals, doubts = Counter[str](), Counter[str]()
    for trial in range(trials):
        frames = frames_in(make_trial(rng), protocol)
        if lacking := [file.path for file in protocol.files if file.key not in frames]:
            raise ValueError(
                f"make_trial must return a frame for every file of the study, but lacks {listing(lacking)}."
            )
        try:
            with Cautions(silent=True):
                claims = fit_all(StudyData(protocol, frames)).claims
                shown[trial], doubted[trial] = shown_and_in_doubt(claims, protocol.sig_level, protocol.order)
            if doubted[trial].any() and not doubts:
                doubts[_reason_for_doubt(claims)] += 1
        except ValueError as error:
            refusals[next(iter(refusals), str(error))] += 1  # one message stands for a block's
    wanted = shown[:, list(of)]
    by_trial = np.array([doubted.any(axis=1), wanted.all(axis=1), wanted.any(axis=1)]).sum(axis=1)
    return trials, refusals, doubts, by_trial, shown.sum(axis=0), doubted.sum(axis=0)


def simulate_study(
    protocol: StudyProtocol,
    make_trial: MakeTrial,
    of: object,
    n_sim: object,
    rng: object,
    n_jobs: object,
    progress: object,
) -> StudySimulation:
    """Simulate in blocks, so that the workers cannot change the result."""
    if not callable(make_trial):
        raise TypeError(f"make_trial must be a function of a random generator; found a {type(make_trial).__name__}.")
    wanted = claims_in(of, protocol)
    work = partial(_run_block, protocol, make_trial, wanted)
    trials, refusals, doubts, by_trial, shown, doubted = add_up(work, _BLOCK_TRIALS, n_sim, rng, n_jobs, progress)
    refused, example = refusals.total(), next(iter(refusals), "")
    if refused == trials:
        raise ValueError(f"Every simulated trial was refused. {example}")
    n_in_doubt, n_all, n_any = by_trial.tolist()
    refusal = f"{refused} of {trials} trials were refused, and count as showing nothing. For one: {example}"
    doubt = f"In {n_in_doubt} of {trials} trials a claim is shown, but in doubt. For one: {next(iter(doubts), '')}"
    cautions = [refusal] if refused else []
    cautions += [doubt] if n_in_doubt > _USUAL_DOUBT * trials else []
    return StudySimulation(
        method=f"Simulation of the study: {protocol.title}",
        n_sim=trials,
        n_refused=refused,
        n_in_doubt=n_in_doubt,
        of=tuple(protocol.titles[k] for k in wanted),
        cautions=tuple(cautions),
        _all=n_all,
        _any=n_any,
        _claims=tuple(zip(protocol.titles, shown.tolist(), doubted.tolist(), strict=True)),
    )
