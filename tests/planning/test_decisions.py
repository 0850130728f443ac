"""Running a trial with interim looks."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import threearmedtrials as tat
from compat.models import COX_COLUMNS, survival_trial
from tests.support import ARMS, words

MODEL = {"distribution": "normal", "var_equal": False, "higher_is_better": True}
ASSUMED = ((0.4, 1), (0.4, 1), (0, 1))
DESIGN = tat.sequential_design(*ASSUMED, margin=0.2, looks=3, n=900, futility=0, **MODEL)


def look(means, sizes, **options):
    arms = [mean + stats.zscore(np.arange(size), ddof=1) for mean, size in zip(means, sizes, strict=True)]
    hypothesis = {} if "Delta" in options else {"margin": 0.2}
    return tat.test_RET(*arms, **MODEL | hypothesis | options)


def spent(fraction):
    return 2 * stats.norm.sf(stats.norm.isf(0.0125) / np.sqrt(fraction))


def second_bound(first, second, level):
    """By the bivariate normal law."""
    rho, bound = np.sqrt(first / second), stats.norm.isf(spent(first))
    law = stats.multivariate_normal(cov=[[1, rho], [rho, 1]], abseps=1e-10)
    return optimize.brentq(lambda z: 1 - law.cdf([bound, z]) - level, 1, 5)


OPEN = look((0.3, 0.3, 0), (100, 100, 100))


@pytest.mark.parametrize(
    ("means", "action", "gate", "main", "phrase"),
    [
        ((0.3, 0.3, 0), "continue", False, False, "Go on with all three arms, to 200, 200 and 200"),
        ((0.7, 0.7, 0), "continue without placebo", True, False, "Go on without placebo, to 200"),
        ((0.9, 0.4, 0), "stop", True, True, "the trial has succeeded"),
        ((0.3, -0.5, 0), "continue", False, False, "the main test does not count"),
        ((-0.1, -0.1, 0), "stop", False, False, "Stop for futility"),
        ((0.7, 1.0, 0), "stop", True, False, "may be overruled"),
    ],
)
def test_the_first_look(means, action, gate, main, phrase):
    decision = DESIGN.decide([look(means, (100, 100, 100))])
    assert (decision.action, decision.gate_shown, decision.main_shown) == (action, gate, main)
    assert phrase in words(decision)


def test_the_repeated_interval_inverts_the_bound():
    decision = DESIGN.decide(OPEN)
    half = stats.t.isf(spent(1 / 3), 198) * np.sqrt(2 / 100)
    assert decision.conf_int == pytest.approx((-half, half), abs=1e-6)


@pytest.mark.parametrize(("first", "second"), [(60, 170), (140, 260)])
def test_looks_that_come_early_or_late_have_their_own_bounds(first, second):
    looks = DESIGN.decide([look((0.1, 0.2, 0), [size] * 3) for size in (first, second)]).looks
    expected = [stats.norm.isf(spent(first / 300)), second_bound(first / 300, second / 300, spent(second / 300))]
    assert looks["main_efficacy"].tolist() == looks["gate_efficacy"].tolist() == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize(("size", "final"), [(330, False), (250, True)])
def test_a_look_that_overruns_or_is_final_spends_what_is_left(size, final):
    decision = DESIGN.decide([OPEN, look((0.1, 0.2, 0), [size] * 3)], final=final)
    assert decision.looks["main_efficacy"][2] == pytest.approx(second_bound(1 / 3, size / 300, 0.025), abs=1e-5)
    assert decision.action == "stop" and "level is spent" in str(decision)


def test_the_gate_stays_shown_after_placebo_has_closed():
    results = [look((0.7, 0.7, 0), (100, 100, 100)), look((0.1, 0.0, 0), (200, 200, 100))]
    decision = DESIGN.decide(results)
    assert decision.main_shown and decision.looks["gate_z"][2] < 1
    assert decision.looks["main_efficacy"].tolist() == DESIGN.looks["main_efficacy"].tolist()[:2]


def test_retention_keeps_placebo():
    design = tat.sequential_design(*ASSUMED, 0.5, looks=2, n=600, **MODEL)
    decision = design.decide(look((0.5, 0.7, 0), (100, 100, 100), Delta=0.5))
    assert (decision.action, decision.gate_shown) == ("continue", True)
    assert decision.conf_int[0] < 0.5 < decision.estimate == pytest.approx(5 / 7)


def test_an_optimal_design_keeps_its_level_at_other_sizes():
    design = tat.optimal_two_stage(*ASSUMED, margin=0.2, **MODEL)
    bounds = design.decide([look((0.2, 0.2, 0), sizes) for sizes in ((150, 150, 90), (480, 470, 200))]).looks
    first, last = (1 / bounds[["experiment", "reference"]]).sum(axis="columns")
    law = stats.multivariate_normal(cov=[[1, np.sqrt(last / first)], [np.sqrt(last / first), 1]], abseps=1e-10)
    assert 1 - law.cdf(bounds["main_efficacy"]) == pytest.approx(0.025, abs=1e-6)


def test_only_futility_that_does_not_bind_can_be_overruled():
    results = [look((-0.3, -0.3, 0), (100, 100, 100)), look((0.3, 0.3, 0), (200, 200, 200))]
    with pytest.warns(tat.ThreeArmWarning, match="futility bound at look 1 was overruled"):
        assert DESIGN.decide(results).gate_shown
    with pytest.raises(ValueError, match="stopped at look 1"):
        tat.optimal_two_stage(*ASSUMED, margin=0.2, futility="binding", **MODEL).decide(results)


@pytest.mark.parametrize(
    ("results", "message"),
    [
        ([look((0.3, 0.3, 0), (100, 100, 100), margin=0.3)], "another hypothesis.*margin"),
        ([look((0.3, 0.3, 0), (100, 100, 100), Delta=0.5)], "another hypothesis"),
        ([look((0.3, 0.3, 0), (100, 100, 100), higher_is_better=False)], "higher_is_better"),
        ([tat.test_RET([3, 4], [3, 4], [1, 2], margin=0.2, distribution="poisson", higher_is_better=True)], "scale"),
        ([OPEN, look((0.3, 0.3, 0), (200, 200, 90))], "sizes shrink from look 1"),
        ([OPEN, OPEN], "do not grow"),
        ([look((0.9, 0.4, 0), (100, 100, 100)), look((0.9, 0.4, 0), (200, 200, 200))], "stopped at look 1"),
        ([OPEN] * 4, "found 4"),
        ([], "found 0"),
        ([0.03], "result of test_RET"),
    ],
)
def test_results_that_do_not_fit_are_refused(results, message):
    with pytest.raises((ValueError, TypeError), match=message):
        DESIGN.decide(results)


HAZARDS = {"margin": tat.Margin(ratio=1.3), "higher_is_better": True}
TIMES = tat.sequential_design((3, 0.7), (3, 0.7), (1, 0.7), looks=2, n=600, distribution="exponential", **HAZARDS)


def test_times_count_by_their_events():
    def times(events):
        table = pd.DataFrame({"n": 200, "events": events, "time": np.array([3, 3, 2.8]) * events}, index=ARMS)
        return tat.test_RET_from_stats(table, distribution="exponential", **HAZARDS)

    first = TIMES.decide(times(42))
    assert first.looks["main_efficacy"][1] == pytest.approx(stats.norm.isf(spent(0.3)))
    assert "to 140, 140 and 140 events" in words(first) and "30% of the information" in words(first)
    bound = TIMES.decide([times(42), times(140)]).looks["main_efficacy"][2]
    assert bound == pytest.approx(second_bound(0.3, 1, 0.025), abs=1e-5)


def test_cox_fits_count_by_their_events_and_pool():
    rows = survival_trial()
    fits = [tat.fit_cox(rows.assign(time=rows["time"] + k * (rows["id"] % 3)), **COX_COLUMNS) for k in (0, 0.5)]
    cox, pooled = (tat.test_RET(fit, **HAZARDS) for fit in (fits[0], tat.pool_imputations(fits)))
    fraction = 2 / (1 / fits[0].events.iloc[:2]).sum() / 140
    assert TIMES.decide(cox).looks["information"][1] == pytest.approx(fraction)
    assert TIMES.decide(cox).estimate == pytest.approx(cox.comparisons()["ratio"].iloc[2])
    assert 0.9 * fraction < TIMES.decide(pooled).looks["information"][1] < fraction


def test_repeated_measures_count_by_their_precision():
    rng = np.random.default_rng(1)
    rows = pd.DataFrame({"id": np.arange(900).repeat(2), "week": [1, 2] * 900, "y": rng.normal(size=1800)})
    rows = rows.assign(arm=np.array(ARMS)[rows["id"] % 3])[(rows["week"] == 1) | (rows["id"] < 300)]
    fit = tat.fit_mmrm(rows, outcome="y", group="arm", subject="id", visit="week")
    decision = DESIGN.decide(tat.test_RET(fit, margin=0.2, higher_is_better=True))
    assert decision.looks["information"][1] == pytest.approx(1 / 3, abs=0.005)  # the first week tells nothing


@pytest.mark.parametrize("unit", [1, 365])
def test_counts_count_by_their_exposure(unit):
    model = {"margin": tat.Margin(ratio=1.3), "distribution": "poisson", "h": "log"}
    design = tat.sequential_design(2, 2, 3, looks=2, n=600, **model)
    table = pd.DataFrame({"n": 200, "events": [100, 100, 150], "exposure": 50 * unit}, index=ARMS)
    assert design.decide(tat.test_RET_from_stats(table, **model)).looks["information"][1] == pytest.approx(0.25)


def test_outside_figures_take_their_information_from_the_user():
    result = tat.test_RET(tat.ArmEstimates([0.3, 0.3, 0], se=[0.1] * 3), margin=0.2, higher_is_better=True)
    with pytest.raises(ValueError, match=r"information=\["):
        DESIGN.decide(result)
    decision = DESIGN.decide(result, information=[(0.5, 0.4)])
    bounds = decision.looks.loc[1, ["gate_efficacy", "main_efficacy"]].tolist()
    assert bounds == pytest.approx(stats.norm.isf(spent(np.array([0.5, 0.4])))) and "to 67% of the" in words(decision)
    for wrong in ([40], [0.2, 0.4], [0]):
        with pytest.raises(ValueError, match="information must"):
            DESIGN.decide(result, information=wrong)


@pytest.mark.parametrize(("sizes", "target"), [((210,) * 3, "300, 300 and 300"), ((210, 100, 100), "210, 200 and 200")])
def test_the_next_look_is_never_behind(sizes, target):
    assert f"to {target} patients" in words(DESIGN.decide(look((0.1, 0.1, 0), sizes)))


def test_futility_with_the_gates_level_spent_promises_nothing():
    first = look((-0.1, -0.1, 0), (310, 100, 310))
    assert "level is spent" in words(DESIGN.decide(first))
    with pytest.warns(tat.ThreeArmWarning, match="overruled"):
        assert not DESIGN.decide([first, look((1, 0, 0), (320, 200, 320))]).gate_shown


def test_a_gate_that_the_score_test_denies_is_in_doubt_until_it_agrees():
    model = {"margin": 0.12, "distribution": "binary", "higher_is_better": True}
    design = tat.sequential_design(0.6, 0.6, 0.3, looks=3, n=900, **model)

    def counts(n, events):
        return tat.test_RET_from_stats(pd.DataFrame({"n": n, "events": events}, index=ARMS), **model)

    first = counts((100, 100, 40), (30, 30, 0))
    with pytest.warns(tat.ThreeArmWarning, match="score test does not confirm"):
        decision = design.decide(first)
    assert decision.in_doubt and "before placebo closes" in words(decision) and "do not rely" in words(decision)
    assert not design.decide([first, counts((200, 200, 200), (60, 60, 5))]).in_doubt
