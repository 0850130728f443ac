"""Labels as people type them, and the slips that they make."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import threearmedtrials as tat
from compat.models import survival_trial, visit_trial
from tests.support import ARMS, LONG, OPTIONS, long_frame, quiet, samples, words

TRIAL = visit_trial(visits=3)
PATIENTS = long_frame(samples("welch"))
WELCH = {"margin": 1, **LONG, **OPTIONS["welch"]}


def fit(frame, **options):
    return tat.fit_mmrm(frame, **LONG, subject="id", visit="week", covariance="ar1", **options)


def relabelled(labels):
    return TRIAL.assign(week=TRIAL["week"].map(dict(zip((2, 4, 6), labels, strict=True)))).sample(
        frac=1, random_state=0
    )


EXPECTED = fit(TRIAL)


@pytest.mark.parametrize("as_category", [False, True])
@pytest.mark.parametrize(
    "labels",
    [
        ("Week 4", "Week 8", "Week 12"),
        ("15.01.2024", "28.02.2024", "02.06.2024"),
        ("12/30/2023", "1/15/2024", "2/3/2024"),
        ("2023-12-30", "2024-01-15", "2024-02-03"),
        ("30DEC2023", "15JAN2024", "03FEB2024"),
        ("Dec 2023", "Jan 2024", "Feb 2024"),
        ("1,5 h", "2,25 h", "2,5 h"),
        ("Day 1 Cycle 1", "Day 15 Cycle 1", "Day 1 Cycle 2"),
        ("C1D8", "C1D15", "C2D1"),
        ("Day −7", "Day −1", "Day 3"),
        ("Week-4", "Week-8", "Week-12"),
        ("1 week", "2 weeks", "10 weeks"),
        ("V2 (Week 4)", "V3 (Week 8)", "V10 (Week 12)"),
        ("8:45", "9:15", "10:00"),
        ("4", "8.0", "12"),
    ],
)
def test_labels_show_their_order(labels, as_category):
    rows = relabelled(labels)
    found = fit(rows.astype({"week": "category"}) if as_category else rows)
    assert found.visits == labels and found.deviance == pytest.approx(EXPECTED.deviance)


@pytest.mark.parametrize(
    "labels",
    [("02/01/2024", "01/02/2024", "01/03/2024"), ("Day 10", "Week 2", "Month 3"), ("A1 B2", "A2 B1", "A3 B1")],
)
def test_a_guess_says_which_order_it_took(labels):
    with pytest.warns(tat.ThreeArmWarning, match=f"order of the visits.*{', '.join(map(repr, labels))}"):
        fit(relabelled(labels))


def test_an_ordered_category_is_followed_with_a_caution_if_the_labels_object():
    rows = relabelled(("Week 4", "Week 8", "Week 12")).astype({"week": pd.CategoricalDtype(ordered=True)})
    with pytest.warns(tat.ThreeArmWarning, match="'Week 12', 'Week 4', 'Week 8'"):
        fit(rows)


@given(
    st.sampled_from(["week", "id", "arm", "site"]),
    st.sampled_from([str.upper, " {} ".format, "{}\u200b".format, lambda x: x.replace(" ", "\xa0")]),
)
def test_a_slip_in_a_label_changes_nothing(column, slip):
    rows = TRIAL.assign(week="Week " + TRIAL["week"].astype(str), id="No " + TRIAL["id"].astype(str))
    rows[column] = rows[column].where(rows.index % 2 == 0, rows[column].map(slip))
    with quiet():
        assert fit(rows, covariates="site").deviance == pytest.approx(fit(TRIAL, covariates="site").deviance)


def test_spellings_of_a_visit_are_merged_aloud():
    rows = relabelled(("Week 2", "Week 4", "Week 6"))
    rows.iloc[:9, rows.columns.get_loc("week")] = rows["week"][:9].str.replace("Week ", "week0")
    with pytest.warns(tat.ThreeArmWarning, match="taken as one visit"):
        assert fit(rows, at="WEEK 06").means == pytest.approx(EXPECTED.means)


def test_identifiers_in_which_case_matters_stay_apart():
    ids = [f"{'aA'[k % 2]}{k // 2}" for k in TRIAL["id"]]
    assert fit(TRIAL.assign(id=ids)).deviance == pytest.approx(EXPECTED.deviance)


def test_a_slip_in_an_identifier_hides_no_repeat():
    rows = PATIENTS.assign(USUBJID=[f"S {k}" for k in PATIENTS.index])
    with pytest.warns(tat.ThreeArmWarning, match="181 rows belong to 180 patients"):
        tat.test_RET(pd.concat([rows, rows[:1].assign(USUBJID="s\xa00")]), **WELCH)


def test_a_visit_called_baseline_is_a_caution_once_it_can_matter():
    rows = relabelled(("Baseline", "Week 4", "Week 8")).assign(weekn=TRIAL["week"])
    assert not fit(rows).cautions
    with pytest.warns(tat.ThreeArmWarning, match="seems to be the baseline"):
        fit(rows, covariates="base")


@pytest.mark.parametrize("spread", [{"se": [0.3, 0.4, 0.9]}, {"covariance": np.diag([0.09, 0.16, 0.81])}])
def test_plain_errors_follow_labelled_estimates(spread):
    with pytest.warns(tat.ThreeArmWarning, match="in the order of the estimates"):
        found = tat.ArmEstimates({"placebo": -1.9, "experiment": -5.1, "reference": -5.6}, **spread)
    assert found.se.tolist() == pytest.approx([0.4, 0.9, 0.3])


def test_a_covariance_labelled_on_one_axis_is_read_by_it():
    matrix = pd.DataFrame(np.diag([0.09, 0.16, 0.81]), index=["pla", "exp", "ref"])
    for covariance in (matrix, matrix.T):
        assert tat.ArmEstimates([1, 2, 3], covariance=covariance).se.tolist() == pytest.approx([0.4, 0.9, 0.3])


@pytest.mark.parametrize(
    ("role", "name", "suspect"),
    [
        *(("censored", name, True) for name in ("EVENT", "status", "DTHFL", "is_dead")),
        *(("censored", name, False) for name in ("CNSR", "no_event", "event_free", "censoring_status")),
        *(("event", name, True) for name in ("CNSR", "is_censored")),
        *(("event", name, False) for name in ("cens", "uncensored", "status")),
    ],
)
def test_a_status_column_in_the_wrong_role(role, name, suspect):
    rows = survival_trial()
    rows = rows.assign(**{name: rows["event"] if role == "event" else 1 - rows["event"]})
    with quiet():
        cautions = tat.fit_cox(rows, outcome="time", group="arm", **{role: name}).cautions
    assert any("its name says" in caution for caution in cautions) == suspect


def test_events_at_the_end_of_follow_up_give_a_flipped_status_away():
    rows = survival_trial().assign(flag=lambda d: d["time"] < 12, time=lambda d: d["time"].clip(upper=12))
    with pytest.warns(tat.ThreeArmWarning, match="wrong way round"):
        tat.fit_cox(rows, outcome="time", group="arm", censored="flag")


@pytest.mark.parametrize("name", [".imp", "_Imputation_", "Imputation_", "IMPNUM"])
def test_stacked_imputations_are_not_more_patients(name):
    with pytest.warns(tat.ThreeArmWarning, match="3 stacked imputations.*pool_imputations"):
        result = tat.test_RET(pd.concat(PATIENTS.assign(**{name: k}) for k in (1, 2, 3)), **WELCH)
    assert "do not rely" in words(result)
    with pytest.raises(ValueError, match="pool_imputations"):
        fit(pd.concat(TRIAL.assign(**{name: k}) for k in (1, 2)))
    assert not tat.test_RET(PATIENTS.assign(**{name: 1, "imp": PATIENTS.index < 9}), **WELCH).cautions


def test_only_one_outcome_is_pooled():
    def pool(*names, **columns):
        frames = [
            PATIENTS.assign(**{x: PATIENTS["y"] * (1 + k / 9)}, **{c: v[k] for c, v in columns.items()})
            for k, x in enumerate(names)
        ]
        return tat.pool_imputations(
            tat.test_RET(x, **WELCH | {"outcome": name}) for x, name in zip(frames, names, strict=True)
        )

    assert not pool("y_1", "y_2").cautions
    with pytest.raises(ValueError, match="outcome: 'y' and 'weight'"):
        pool("y", "weight")
    with pytest.raises(ValueError, match="'PAIN' and 'SLEEP'"):
        pool("y", "y", PARAMCD=["PAIN", "SLEEP"])
    with pytest.warns(tat.ThreeArmWarning, match="If they are visits"):
        pool("week4", "week8")


def test_many_missing_outcomes_are_a_caution_and_padding_is_not():
    options, arms = {"margin": 1, **OPTIONS["welch"]}, samples("welch")
    wide = pd.DataFrame(dict(zip(ARMS, map(pd.Series, arms), strict=True)))
    assert (
        tat.test_RET(wide, **options).missing
        == tat.test_RET(*(wide[arm] for arm in ARMS), **options).missing
        == (0, 0, 0)
    )
    wide.loc[10:15, "placebo"] = np.nan
    for call in (
        lambda: tat.test_RET(wide, **options),
        lambda: tat.test_RET(*arms[:2], [*arms[2][:44], *[np.nan] * 6], **options),
        lambda: tat.test_RET(PATIENTS.assign(y=PATIENTS["y"].mask(PATIENTS.index > 173)), **WELCH),
    ):
        with pytest.warns(tat.ThreeArmWarning, match="missing.*6 of 50 on placebo"):
            call()
