"""How much each look knows, as the patients of the plan that its arms are worth."""

from collections.abc import Sequence

import numpy as np

from ..._options import option
from ...inputs.arguments.looks import Premises
from ...inputs.data.source import Source
from ...numerics.arrays import Array

#: Exposure is in the plan's unit if the rate per unit is within this factor of the planned rate.
_SAME_UNIT = 1.5


def _planned_follow_up(rates: Array, source: Source) -> float:
    """Return the exposure of a patient whom the plan counts as one. Its rates are per patient, whatever the unit."""
    events, exposure = (np.array(source.described[name]) for name in ("events", "exposure"))
    units = float(rates @ exposure / max(events.sum(), 1))
    return 1.0 if 1 / _SAME_UNIT < units < _SAME_UNIT else units


def _nominal_sizes(premises: Premises, source: Source, first: Source) -> Array:
    outcome, described = premises.setting.model.outcome, source.described
    if outcome == "survival" and "events" in described:
        return np.array(described["events"]) / premises.params[1]
    if outcome == "count" and "exposure" in described and "exposure" in first.described:
        return np.minimum(np.array(described["exposure"]) / _planned_follow_up(premises.params[0], first), source.sizes)
    stored_without_share = source.unit == "Patients" and not source.observed_share
    if not source.sizes or outcome == "survival" or stored_without_share:
        raise ValueError(
            "The bounds depend on each look's information, which these results do not hold. Give its fraction of the "
            f"planned information for each look, as in {option('information', [0.4, 0.7])}."
        )
    return np.array(source.sizes, dtype=float)


def effective_sizes(premises: Premises, sources: Sequence[Source]) -> Array:
    """Return them for each look and arm. An estimated size can dip by chance, but what was known stays known."""
    sizes = [_nominal_sizes(premises, source, sources[0]) * (source.observed_share or 1.0) for source in sources]
    return np.maximum.accumulate(sizes)
