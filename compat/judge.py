"""Each case agrees, is a proved known difference, or fails."""

from dataclasses import replace
from typing import Any, NamedTuple

from threearmedtrials import HTest, PowerHTest
from threearmedtrials.rbridge.calls import quantities
from threearmedtrials.rbridge.compare import SEEDED_P_VALUE, TOLERANCES

from .cases import Case, Record
from .differences import KNOWN, Dispute
from .fits import reproduces

AGREES, FAILS = "agrees", "fails"


class Judgement(NamedTuple):
    """The outcome of one case."""

    case: Case
    #: `AGREES`, `FAILS`, or the name of a known difference.
    verdict: str
    evidence: str
    ours: Record
    theirs: Record


def _prints_alike(case: Case, result: Any, answer: Record) -> bool:
    """Whether our layout, filled with R's numbers, is R's text to the character."""
    r, text = answer["values"], answer["printed"].replace("restriced", "restricted")
    sign = -1 if case.args.get("higher_is_better") else 1  # R was given the negated outcomes
    if isinstance(result, HTest):
        result = replace(
            result,
            statistic=r["statistic"][0],
            p_value=r["p_value"][0],
            parameter=r.get("df", [None])[0],
            means=tuple(sign * mean for mean in r["estimate"]),
        )
    elif isinstance(result, PowerHTest):
        (first, means), *others = result._parameters
        exp, ref, pla = map(int, r["group_sizes"])
        result = replace(
            result,
            nExp=exp,
            nRef=ref,
            nPla=pla,
            power=r["power"][0],
            sig_level=r.get("sig_level", [0])[0],
            note=text.partition("NOTE: ")[2].strip() or None,  # the two sides note different things
            _parameters=((first, tuple(sign * mean for mean in means)), *others),
        )
        text = text.replace("sig.level = NULL", "sig.level = 0")
    else:
        return True  # an allocation is a Series, and prints as pandas does
    return str(result) == text


def judge(case: Case, answer: Record, version: str) -> Judgement:
    """Run our side of a case, and compare it with R's answer."""
    result = case.run()
    ours, theirs = quantities(result), answer.get("values", {})
    fields = {"error"}
    if "error" not in answer:
        tolerances = TOLERANCES | ({"p_value": SEEDED_P_VALUE} if "r_seed" in case.args else {})
        fields = set(ours.keys() ^ theirs.keys())
        for key in ours.keys() & theirs.keys():
            if not reproduces({key: ours[key]}, theirs, tolerances[key].size):
                fields.add(key)
        if not _prints_alike(case, result, answer):
            return Judgement(case, FAILS, f"The printed text differs:{result}{answer['printed']}", ours, theirs)
    if not fields:
        return Judgement(case, AGREES, "", ours, theirs)
    for name, prove in KNOWN.items():
        if evidence := prove(Dispute(case, version, ours, answer, frozenset(fields))):
            return Judgement(case, name, evidence, ours, theirs)
    return Judgement(case, FAILS, f"Unexplained: {sorted(fields)}. Ours {ours}, R's {theirs or answer}", ours, theirs)
