"""`pool_imputations`."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from .._errors import Caution, Cautions, in_doubt, listing, show, warn
from ..inference.estimates.pooled import PooledEvidence
from ..inference.hypothesis import Scale
from ..inputs.data.source import Source
from ..results.estimates import ArmEstimates, PooledEstimates
from ..results.estimation import Estimation
from ..results.htest import HTest


def _without_number(outcome: str) -> str:
    """Completed columns side by side have names such as y_1 and y_2."""
    return re.sub(r"\d+", "#", outcome)


def _identity(part: Estimation) -> dict[str, object]:
    """What must be the same in all analyses."""
    return {
        "arms": part.source.arms.labels,
        "outcome": _without_number(part.source.endpoint),
        "parameter or visit": part.source.parameter,
        "scale": part.scale,
        "model": (part.model, part.source.covariates),
        "direction (higher_is_better)": part.higher_is_better,
    }


def _part(result: object) -> Estimation:
    if not isinstance(result, ArmEstimates | HTest):
        raise TypeError(f"results must hold HTest or ArmEstimates objects; found a {type(result).__name__}.")
    evidence = result.estimation.evidence
    if isinstance(evidence, PooledEvidence):
        raise ValueError("These results are pooled already. Pool the analyses of all completed data sets in one call.")
    if not evidence.has_plain_variance:
        raise ValueError(
            "Responder, RML and permutation results cannot be pooled, since Rubin's rules need a variance at the "
            "estimates. Analyse each data set with var_estimation='ML', or with distribution='normal'."
        )
    return result.estimation


def _check_alike(parts: Sequence[Estimation]) -> None:
    if len(parts) < 2:
        raise ValueError(f"Pooling needs the results of at least two completed data sets; found {len(parts)}.")
    first = _identity(parts[0])
    for number, part in enumerate(parts[1:], 2):
        for name, value in _identity(part).items():
            if value != first[name]:
                found = (parts[0].source.endpoint, part.source.endpoint) if name == "outcome" else (first[name], value)
                shown = (show(x.name if isinstance(x, Scale) else x) for x in found)
                raise ValueError(f"Results 1 and {number} differ in their {name}: {' and '.join(shown)}.")
    outcomes = list(dict.fromkeys(part.source.endpoint for part in parts))
    numbers = sorted(int((re.findall(r"\d+", name) or [0])[-1]) for name in outcomes)
    if numbers[0] > 1 < len(outcomes) or (np.diff(numbers) != 1).any():
        warn(
            f"The outcomes {listing(outcomes, 4)} are pooled as imputations of one outcome. If they are visits or "
            "different endpoints, analyse each on its own.",
            undermines=True,
        )
    if len({part.source.sizes for part in parts}) > 1:
        warn("The completed data sets differ in their numbers of patients, so some values were not imputed.")
    if len({tuple(part.evidence.efficacy) for part in parts}) == 1:
        warn("All results are equal, so the imputations add no variance. Check that each data set was imputed anew.")


def _carried_over(parts: Sequence[Estimation]) -> list[str]:
    """Keep one caution of each kind, whatever its numbers. A doubt counts if half the analyses have one."""
    kinds = {re.sub(r"[\d.e-]*\d", "", text): text for part in reversed(parts) for text in part.cautions}
    is_common = 2 * sum(part.in_doubt for part in parts) >= len(parts)
    return [Caution(text, is_common and in_doubt([text])) for text in kinds.values()]


def _pooled_source(parts: Sequence[Estimation], evidence: PooledEvidence) -> Source:
    """Average the events and the exposure. Imputed outcomes add patients and events, but no information."""
    first = parts[0].source
    counted = [name for name in ("events", "exposure") if all(name in part.source.described for part in parts)]
    described = {name: tuple(np.mean([x.source.described[name] for x in parts], axis=0).tolist()) for name in counted}
    share = evidence.observed_share()[: len(first.labels)] * (first.observed_share or 1.0)
    return replace(first, described=described, observed_share=tuple(share.tolist()))


def pool_imputations(results: Iterable[HTest | ArmEstimates]) -> PooledEstimates:
    """Pool the analyses of multiply imputed data by Rubin's rules.

    Parameters
    ----------
    results
        One result for each completed data set, all with the same arms, model and scale. The hypothesis of an `HTest`
        is ignored, but its direction is kept. RML and permutation results cannot be pooled.

    Returns
    -------
    PooledEstimates
        `ArmEstimates` in which every contrast has its own variance and degrees of freedom.

    See Also
    --------
    test_RET : Tests the estimates.
    fit_mmrm : Handles dropout at random without imputing.

    References
    ----------
    Barnard and Rubin (1999), Biometrika 86, 948–955.

    Examples
    --------
    >>> from threearmedtrials import ArmEstimates
    >>> parts = [ArmEstimates([e, 1.0, 3.0], se=[0.3, 0.3, 0.4], df=97) for e in (1.1, 1.3, 1.2)]
    >>> pool_imputations(parts).se.round(4).tolist()
    [0.3215, 0.3, 0.4]
    """
    if isinstance(results, HTest) or not isinstance(results, Iterable):
        raise TypeError(f"results must be a list with a result for each data set; found a {type(results).__name__}.")
    parts = list(map(_part, results.values() if isinstance(results, Mapping) else results))
    with Cautions() as cautions:
        _check_alike(parts)
    first = parts[0]
    geometric = first.scale.ratio is not None and first.scale.outcome in ("count", "survival")
    evidence = PooledEvidence(tuple(part.evidence for part in parts), geometric)
    title = f"{first.model}, pooled over {len(parts)} imputations"
    doubts = (*cautions.messages, *_carried_over(parts))  # which were warned of at their own calls
    pooled = replace(
        first, model=title, source=_pooled_source(parts, evidence), evidence=evidence, cautions=doubts, options=()
    )
    return PooledEstimates(title, pooled, len(parts))
