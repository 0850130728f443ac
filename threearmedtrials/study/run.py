"""A study is run on its frames: each analysis is fitted, and the claims go to `conclude`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._errors import Caution, Cautions, in_doubt
from ..analysis.catalogue import ANALYSES
from ..analysis.claims import conclude
from ..inference.tipping import Shiftable
from ..inputs.data.origin import Origin
from ..inputs.protocol import FileRecord, PlannedAnalysis, StudyProtocol
from ..results.claim import Claim
from ..results.conclusion import Conclusion
from ..results.estimates import ArmEstimates
from ..results.study import StudyResult
from ..results.tipping import TippingPoint
from .flow import outside_the_arms, patient_steps, population_sizes
from .rows import Selection, StudyData
from .stating import rows_of, state_claims


class Fitted(NamedTuple):
    """A study's fits by name, its claims by title, and the rows that each analysis was given."""

    fits: dict[str, ArmEstimates]
    claims: dict[str, list[Claim]]
    selections: dict[str, Selection]


def _as_endpoint(fit: ArmEstimates, analysis: PlannedAnalysis, of_selection: Sequence[str]) -> ArmEstimates:
    """Let a fit know its endpoint's name and rows, and the cautions about their selection."""
    source, endpoint = fit.estimation.source, analysis.endpoint
    origin = Origin(endpoint.file.path, "", (), ((source.endpoint, endpoint.name),))
    source = replace(source, origin=origin, parameter=rows_of(endpoint))
    return replace(fit, estimation=replace(fit.estimation, source=source, cautions=(*of_selection, *fit.cautions)))


def fit_all(data: StudyData) -> Fitted:
    """Fit every analysis, and state every claim."""
    protocol, fits, selections = data.protocol, {}, {}
    for name, analysis in protocol.analyses.items():
        with protocol.place.at("analyses", name).naming_errors():
            selection = selections[name] = data.selection(analysis)
            fit = ANALYSES[analysis.fit].function(selection.frame, **selection.roles, **analysis.keywords)
        fits[name] = _as_endpoint(fit, analysis, selection.cautions)
    return Fitted(fits, state_claims(protocol, {name: fit.estimation for name, fit in fits.items()}), selections)


def _level_reached(protocol: StudyProtocol, conclusion: Conclusion, position: int) -> float:
    """Return the level of a claim's own test: in a graph, the most that the other claims pass to it."""
    if protocol.graph is None:
        return protocol.level_of(protocol.claims[position])
    p_values = np.nan_to_num([verdict.p_value for verdict in conclusion.verdicts], nan=1.0)
    p_values[position] = np.inf
    weights = protocol.graph.weights_after(protocol.graph.adjusted(p_values) < protocol.sig_level)
    return float(f"{protocol.sig_level * (weights[position] or 1.0):.10g}")


def _tipping_points(
    protocol: StudyProtocol, claims: Mapping[str, Sequence[Claim]], conclusion: Conclusion
) -> dict[tuple[str, str], TippingPoint]:
    """Find those that the study asks for, in the analyses that have missing outcomes."""
    found = {}
    for position, planned in enumerate(protocol.claims):
        for name, claim in zip(planned.analyses, claims[planned.title], strict=True):
            evidence = claim.estimation.evidence
            if planned.tipping_point and isinstance(evidence, Shiftable) and evidence.can_shift:
                with protocol.place.at("claims", position).naming_errors():
                    found[planned.title, name] = claim.tipping_point(_level_reached(protocol, conclusion, position))
    return found


def run_study(
    protocol: StudyProtocol,
    frames: Mapping[str, pd.DataFrame],
    files: tuple[FileRecord, ...],
    passed: Mapping[str, pd.DataFrame],
) -> StudyResult:
    """Run the study without issuing its cautions, which the result holds."""
    with Cautions(silent=True):
        fits, claims, selections = fit_all(data := StudyData(protocol, frames))
        steps = [
            step
            for name, analysis in protocol.analyses.items()
            for step in patient_steps(data, analysis, selections[name], fits[name].estimation.source)
        ]
        populations, outside = population_sizes(data, selections), outside_the_arms(data)
        graph = {} if protocol.graph is None else protocol.graph._asdict()
        conclusion = conclude(
            claims, sig_level=protocol.sig_level, assay_sensitivity=protocol.assay_sensitivity, **graph
        )
        tipping_points = _tipping_points(protocol, claims, conclusion)
    claimed = {name for claim in protocol.claims for name in claim.analyses}
    unclaimed = [
        Caution(f"{name}: {text}", in_doubt([text]))
        for name, fit in fits.items()
        if name not in claimed
        for text in fit.cautions
    ]
    of_files = [Caution(f"{x.file.path}: {text}", in_doubt([text])) for x in files for text in x.cautions]
    return StudyResult(
        protocol=protocol,
        conclusion=conclusion,
        fits=fits,
        claims={title: tuple(group) for title, group in claims.items()},
        tipping_points=tipping_points,
        cautions=(*conclusion.cautions, *unclaimed, *of_files),
        files=files,
        steps=tuple(steps),
        populations=populations,
        outside_the_arms=outside,
        passed_frames=dict(passed),
    )
