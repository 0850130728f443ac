"""A study's claims are stated on its fits, or before there are data, on stand-ins for them."""

from collections.abc import Mapping

import numpy as np

from .._errors import Cautions, listing, show
from ..analysis.catalogue import ANALYSES
from ..analysis.crossover import NO_RATIO
from ..inference.estimates.normal import NormalEvidence
from ..inference.hypothesis import Scale
from ..inference.responders.evidence import MANTEL_HAENSZEL
from ..inputs.data.source import Source
from ..inputs.protocol import Endpoint, PlannedAnalysis, PlannedClaim, StudyProtocol
from ..models import Model
from ..numerics.arrays import Array
from ..results.claim import Claim
from ..results.estimation import Estimation


def model_of(analysis: PlannedAnalysis) -> Model:
    """Return the model as which an analysis is planned."""
    with Cautions(silent=True):
        return ANALYSES[analysis.fit].planned_as(analysis.keywords)


def rows_of(endpoint: Endpoint) -> str:
    """Return a text that two endpoints share only if they are read from the same rows."""
    return repr((endpoint.file.path, endpoint.where, endpoint.responder))


def stand_in(analysis: PlannedAnalysis, efficacy: Array | None = None) -> Estimation:
    """Return estimates on the scale that an analysis will have, so that claims can be stated before the trial."""
    keywords, count = analysis.keywords, len(analysis.arms.labels)
    scale = Scale.of_logarithms() if keywords.get("log") else Scale.of(model_of(analysis))
    if analysis.is_crossover and keywords.get("subjects") != "random":
        scale = scale._replace(ratio_refusal=NO_RATIO)
    if analysis.endpoint.responder and scale.linear:
        scale = scale._replace(span=1.0)
    outcome = analysis.endpoint.columns.get("outcome", "")
    source = Source.of(
        analysis.arms, "", [1] * count, [0] * count, endpoint=outcome, parameter=rows_of(analysis.endpoint)
    )
    return Estimation(
        "", scale, source, NormalEvidence(np.ones(count) if efficacy is None else efficacy, np.eye(count))
    )


def _state(claim: PlannedClaim, analysis: PlannedAnalysis, estimation: Estimation) -> Claim:
    if claim.measure != "retention":
        arm, against = claim.arms
        return Claim.of_bounds(estimation, claim.measure, arm, against, claim.above, claim.below, claim.sig_level)
    if claim.below is not None or claim.above is None or claim.above <= 0:
        raise ValueError("Retention takes only above, the share of the effect to retain, such as 0.5.")
    if (higher_is_better := analysis.endpoint.higher_is_better) is None:
        raise ValueError(f"Retention needs higher_is_better in the endpoint {show(analysis.endpoint.name)}.")
    return Claim.of_retention(estimation, claim.arms, claim.above, higher_is_better, claim.sig_level)


def state_claims(protocol: StudyProtocol, estimations: Mapping[str, Estimation]) -> dict[str, list[Claim]]:
    """Return each title's claim in each of its analyses."""
    stated = {}
    for position, claim in enumerate(protocol.claims):
        with protocol.place.at("claims", position).naming_errors():
            stated[claim.title] = [_state(claim, protocol.analyses[x], estimations[x]) for x in claim.analyses]
    return stated


def _check_fits(claim: PlannedClaim, analysis: PlannedAnalysis) -> None:
    name = f"The analysis {show(analysis.name)}"
    if foreign := [label for side in claim.arms for label in side if label not in analysis.arms.labels]:
        raise ValueError(f"{name} lacks the arm {show(foreign[0])}. It has {listing(analysis.arms.labels)}.")
    if claim.tipping_point and not ANALYSES[analysis.fit].has_tipping_point:
        offered = listing(fit for fit, kind in ANALYSES.items() if kind.has_tipping_point)
        raise ValueError(f"{name} has no tipping point. The fits that have one are {offered}.")
    if claim.measure != "difference" and analysis.keywords.get("method") == MANTEL_HAENSZEL:
        raise ValueError(f"{name} tests differences only. For a {claim.measure}, leave its method out.")


def check_claims(protocol: StudyProtocol) -> None:
    """Refuse now any claim that its analysis could not test after the trial."""
    for position, claim in enumerate(protocol.claims):
        with protocol.place.at("claims", position).naming_errors():
            for name in claim.analyses:
                _check_fits(claim, protocol.analyses[name])
    with Cautions(silent=True):
        state_claims(protocol, {name: stand_in(analysis) for name, analysis in protocol.analyses.items()})
