"""Which claim against placebo shows, for another claim, that the trial can tell treatments apart."""

from ..inputs.labels import is_role, loose
from ..results.claim import Claim


def _active_arms(claim: Claim, by_place: bool) -> set[object]:
    """Return the arms of a claim other than placebo, by their labels or by their places."""
    source, (first, second) = claim.estimation.source, claim.hypothesis.compared
    arms = (arm for arm in (*first, *second) if arm != source.placebo)
    return {arm if by_place else loose(source.arms.labels[arm]) for arm in arms}


def _involves_placebo(claim: Claim) -> bool:
    return any(claim.estimation.source.placebo in group for group in claim.hypothesis.compared)


def _favours_higher_outcomes(claim: Claim) -> bool:
    """Whether the claim gains from higher outcomes on its first arm, or if that is placebo, on the other."""
    hypothesis = claim.hypothesis
    favours_higher = (hypothesis.sign < 0) != claim.estimation.scale.reverses
    if hypothesis.is_two_sided:  # both bounds lie on one side of no difference, and the nearer one counts
        no_difference = 0.0 if hypothesis.measure.denominator is None else 1.0
        nearer = min((0, 1), key=lambda side: abs(hypothesis.bounds[side] - no_difference))
        favours_higher = favours_higher != (nearer == 0)
    return favours_higher != (claim.estimation.source.placebo in hypothesis.compared[0])


def _point_opposite_ways(gate: Claim, claim: Claim) -> bool:
    outcomes = {(x.estimation.source.endpoint, x.estimation.source.parameter) for x in (gate, claim)}
    is_comparable = len(outcomes) == 1 and not claim.hypothesis.is_two_sided
    return is_comparable and _favours_higher_outcomes(gate) != _favours_higher_outcomes(claim)


def _has_another_experiment(gate: Claim, claim: Claim) -> bool:
    """Two doses that were analysed in turn under one label have the same controls, and another first arm."""
    ours, theirs = gate.estimation.means, claim.estimation.means
    is_merged = any(len(group) > 1 for x in (gate, claim) for group in x.hypothesis.compared)
    is_about_it = 0 in gate.hypothesis.compared[0] and not is_merged
    return is_about_it and len(ours) == 3 and ours[1:] == theirs[1:] and ours[0] != theirs[0]


def is_gate_for(gate: Claim, claim: Claim) -> bool:
    """Whether `gate` vouches for `claim`.

    Between active arms, the gate's active arms must all occur in the claim, and on the same outcome the two must not
    point opposite ways. Against placebo, the gate is that of another arm: the positive control.
    """
    if not gate.is_against_placebo:
        return False
    labels = [x.estimation.source.labels for x in (gate, claim)]
    by_place = all(len(x) == 3 for x in labels) and any(all(map(is_role, x)) for x in labels)
    ours, theirs = _active_arms(gate, by_place), _active_arms(claim, by_place)
    if _involves_placebo(claim):
        return ours.isdisjoint(theirs)
    is_same_label = labels[0][0] == labels[1][0] or by_place
    if is_same_label and _has_another_experiment(gate, claim):
        return False
    return ours <= theirs and not _point_opposite_ways(gate, claim)
