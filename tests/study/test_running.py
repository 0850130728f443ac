"""Running a study gives what the public fits give on rows that are selected by hand."""

import json
import pickle
import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import threearmedtrials as tat
from tests.study.support import ARMS, STUDY, changed, trial
from threearmedtrials.cli import main

DATA = trial()
PATIENTS, ROWS = DATA.values()
MODEL = {"group": "TRT", "arms": ARMS, "other_arms": ["Low"]}
WEEK_8 = PATIENTS.merge(ROWS.query("TEST == 'PAIN' and WEEK == 8"), how="left")
ANCOVA = {"endpoint": "Last", "fit": "arms", "distribution": "normal", "var_equal": True, "covariates": ["AGE"]}
LAST = {"file": "adqs.csv", "where": {"TEST": "PAIN", "WEEK": 8}, "outcome": "CHG", "higher_is_better": False}


def run(data=DATA, **changes):
    return tat.read_study(changed(**changes)).run(data)


def with_rows(rows=ROWS, patients=PATIENTS):
    return {"adsl.csv": patients, "adqs.csv": rows}


def test_the_fits_are_those_by_hand():
    result = run()
    pain = PATIENTS.query("SAFFL == 'Y'").merge(ROWS.query("TEST == 'PAIN'"))
    primary = tat.fit_mmrm(pain, outcome="CHG", subject="ID", visit="WEEK", covariates=["AGE"], **MODEL)
    responders = tat.fit_responders(WEEK_8.assign(y=WEEK_8["CHG"] <= -2)[:160], outcome="y", **MODEL)
    claims = primary.difference("New", "Placebo", below=0), responders.difference("New", "Old", above=-0.3)
    expected = tat.conclude(dict(zip(["Efficacy", "Response"], claims, strict=True)))
    pd.testing.assert_frame_equal(result.to_frame(), expected.to_frame())
    assert result.fits["Primary"].deviance == pytest.approx(primary.deviance)


def test_every_patient_is_accounted_for():
    table = run().patients()
    assert list(table) == [*ARMS, "Low", "Total"]
    assert table.loc["Primary", "Total"].to_dict() == {
        "In the file": 163,
        "In the arms": 160,
        "Treated": 153,
        "With a row for the endpoint": 152,
        "With an outcome": 152,
        "Analysed": 152,
    }
    assert table.loc[("Responders", "With an outcome")].tolist() == [39, 32, 40, 32, 143]
    assert table.loc[("Responders", "Analysed")].tolist() == [40, 40, 40, 40, 160]


@given(seed=st.integers(0, 1000))
def test_the_order_of_rows_and_the_spelling_of_identifiers_do_not_matter(seed):
    rows = ROWS.sample(frac=1, random_state=seed).assign(ID=lambda x: x["ID"] + " " * (seed % 2))
    only = {"analyses__Primary": None, "claims": STUDY["claims"][1:], "assay_sensitivity": False}
    shuffled = run(with_rows(rows.rename(columns=str.lower), PATIENTS.sample(frac=1, random_state=seed)), **only)
    assert shuffled.to_frame()["p_value"].item() == pytest.approx(RESPONSE)


RESPONSE = run().to_frame().loc["Response", "p_value"]


def test_the_patients_file_decides_the_arm_but_never_overrides_an_outcome():
    with pytest.warns(
        tat.ThreeArmWarning, match="have the column '(TRT|AGE)', with different values for .*That of adsl"
    ) as seen:
        assert run(with_rows(ROWS.assign(TRT="New", AGE=1))).to_frame().equals(run().to_frame())
    assert {"TRT", "AGE"} == {re.search("column '(.*?)'", str(x.message))[1] for x in seen}
    assert not run(with_rows(ROWS.merge(PATIENTS).astype({"AGE": float}))).cautions
    with pytest.raises(ValueError, match=r"Both adsl.csv and adqs.csv have the column 'CHG'"):
        run(with_rows(patients=PATIENTS.assign(CHG=1.0)))


@pytest.mark.parametrize(
    ("condition", "count"),
    [
        ({"AGE": {"at_least": 40, "below": 70}}, PATIENTS[:160].eval("40 <= AGE < 70").sum()),
        ({"saffl": ["y", "N"]}, 160),
        ({"SAFFL": {"not": "N"}}, 153),
        ({"TRT": {"not": ""}, "AGE": {"above": 50}}, (PATIENTS["AGE"][:160] > 50).sum()),
    ],
)
@pytest.mark.filterwarnings("ignore:.*vouches")
def test_conditions(condition, count):
    assert run(populations__Treated=condition).patients().loc[("Primary", "Treated"), "Total"] == count


def test_a_bound_is_met_by_a_value_that_differs_from_it_by_rounding():
    rows = ROWS.assign(CHG=ROWS["CHG"] + 1e-14)
    assert (rows["CHG"] <= -2).sum() < (ROWS["CHG"] <= -2).sum()
    assert run(with_rows(rows)).to_frame().loc["Response", "p_value"] == RESPONSE


@pytest.mark.parametrize(
    ("data", "changes", "words"),
    [
        (with_rows(ROWS.replace({"P005": "X5"})), {}, "1 patient whom adsl.csv lacks: 'X5'"),
        (with_rows(patients=pd.concat([PATIENTS, PATIENTS[3:4]])), {}, "several for 'P003'"),
        (DATA, {"endpoints__Relief__where__TEST": None}, r"several for 143 patients: 'P001'.*on 'TEST'"),
        (DATA, {"endpoints__Pain__where__TEST": "PAINN"}, r"Pain.where.TEST: No row.*Did you mean 'PAIN'"),
        (DATA, {"endpoints__Pain__where__TEST": 1}, "holds text.*in quotes"),
        (DATA, {"endpoints__Pain__where__WEEK": {"above": 8}}, "ranges from 4 to 8"),
        (DATA, {"endpoints__Pain__outcome": "CHNG"}, r"Pain.outcome: .*Did you mean 'CHG'"),
        (DATA, {"analyses__Primary__covariates": ["AEG"]}, r"analyses.Primary: .*Did you mean 'AGE'"),
        (DATA, {"populations__Treated": {"SAFL": "Y"}}, "Did you mean 'SAFFL'"),
        (DATA, {"patients__other_arms": ["Lo"]}, "not among the arms"),
        (
            with_rows(ROWS.assign(R=np.where(ROWS.index % 9, None, "Y"))),
            {"endpoints__Relief__responder__R": {"not": "Y"}},
            'write R = ""',
        ),
        ({"adsl.cvs": PATIENTS}, {}, "Did you mean 'adsl.csv'"),
    ],
)
def test_errors_name_the_place_and_the_patients(data, changes, words):
    with pytest.raises(ValueError, match=words):
        run(data, **changes)


def test_a_misspelt_value_among_others_puts_the_claim_in_doubt():
    patients = PATIENTS.assign(STATE=np.resize(["Completed"] * 4 + ["Withdrew"], 163))
    with pytest.warns(tat.ThreeArmWarning, match="'Withdrw' selected nothing"):
        result = run(with_rows(patients=patients), populations__Treated={"STATE": ["Completed", "Withdrw"]})
    assert result.to_frame()["in_doubt"].iloc[0]


@pytest.mark.filterwarnings("ignore:.*Many outcomes")
@pytest.mark.parametrize(
    ("arm", "reference", "other"), [("New", "Old", "Low"), ("Low", "Old", "New"), ("Old", "Low", "New")]
)
@pytest.mark.parametrize("share", [0.5, 1])
def test_retention_among_any_arms_is_that_of_test_RET(arm, reference, other, share):
    claim = {"title": "Kept", "analysis": ["Primary", "Responders"], "retention": [arm, reference], "above": share}
    result = run(
        endpoints__Last=LAST,
        endpoints__Relief__higher_is_better=True,
        analyses__Primary=ANCOVA,
        analyses__Responders__strata=["OLD"],
        claims=[claim],
        assay_sensitivity=False,
        data=with_rows(patients=PATIENTS.assign(OLD=PATIENTS["AGE"] > 55)),
    )
    rows = WEEK_8.assign(y=WEEK_8["CHG"] <= -2, OLD=WEEK_8["AGE"] > 55)[:160]
    model = {"group": "TRT", "arms": [arm, reference, "Placebo"], "other_arms": [other]}
    ancova = tat.fit_arms(rows, outcome="CHG", covariates=["AGE"], distribution="normal", var_equal=True, **model)
    responders = tat.fit_responders(rows, outcome="y", strata=["OLD"], **model)
    for found, fit, higher in zip(result.claims["Kept"], (ancova, responders), (False, True), strict=True):
        expected = tat.test_RET(fit, Delta=share, higher_is_better=higher)
        assert [found.p_value, *found.conf_int()] == pytest.approx([expected.p_value, *expected.conf_int()])
        assert found.statement == expected.claim().statement


def test_an_analysis_of_three_active_arms_knows_no_placebo():
    claims = [
        {"title": "No gate", "analysis": "Primary", "difference": ["New", "Low"], "below": 0},
        {"title": "Margin", "analysis": "Primary", "difference": ["New", "Old"], "below": 2},
    ]
    with pytest.warns(tat.ThreeArmWarning, match="No test against placebo comes before 'Margin'"):
        result = run(analyses__Primary__arms=["New", "Old", "Low"], claims=claims)
    assert result.patients().loc[("Primary", "Analysed"), "Placebo"] == 0


def test_in_a_graph_the_tipping_point_is_at_the_level_that_reaches_the_claim():
    graph = {
        "claims__0__weight": 0.6,
        "claims__1__weight": 0.4,
        "claims__1__tipping_point": True,
        "assay_sensitivity": False,
    }
    assert run(**graph).tipping_points["Response", "Responders"].sig_level == 0.01
    passed = run(**graph, claims__0__passes={"Response": 0.5})
    assert passed.tipping_points["Response", "Responders"].sig_level == 0.0175


def test_a_result_pickles_without_its_rows_and_is_plain_json():
    result = run()
    copy = pickle.loads(stored := pickle.dumps(result))
    assert (
        b"P001" not in stored
        and str(copy) == str(result)
        and copy.to_dict() == json.loads(json.dumps(result.to_dict()))
    )
    assert "Efficacy" in result._repr_html_()


def test_a_new_study_runs_at_once_and_overwrites_nothing(tmp_path, capsys):
    folder = str(tmp_path / "a" / "b")
    assert main(["study", "new", folder]) == main(["study", "run", f"{folder}/study.toml"]) == 0
    assert main(["study", "power", f"{folder}/study.toml"]) == 0
    out, err = capsys.readouterr()
    assert out.count("Shown") == 3 and "all 3 claims is 90" in " ".join(out.split()) and not err
    assert main(["study", "new", folder]) == 2 and "already holds" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("data", "changes", "words"),
    [
        (DATA, {"endpoints__Relief__where__SAFFL": "Y"}, "leaves out 7 patients by a column of the patients' file"),
        (with_rows(ROWS.assign(TEST=ROWS["TEST"].mask(ROWS.index == 4, "PA IN"))), {}, "also has 'PA IN'"),
        (
            with_rows(patients=PATIENTS.replace({"SAFFL": {"N": "Yes"}})),
            {},
            "also has 'Yes', which is not taken as 'Y'",
        ),
        (
            with_rows(ROWS.assign(CHG=ROWS["CHG"].mask(ROWS.index == 4, -99))),
            {"analyses__Primary": ANCOVA | {"endpoint": "Relief", "distribution": "binary", "var_equal": None}},
            "'CHG' has -99",
        ),
    ],
)
def test_conditions_that_may_not_mean_what_they_do_put_the_claims_in_doubt(data, changes, words):
    with pytest.warns(tat.ThreeArmWarning) as seen:
        result = run(data, **changes)
    assert any(words in str(x.message) for x in seen) and any(x.estimation.in_doubt for x in result.fits.values())


def test_leaving_out_a_flag_that_nobody_has_is_quiet():
    assert not run(
        with_rows(patients=PATIENTS.assign(SAFFL="Y")), populations__Treated={"SAFFL": {"not": "N"}}
    ).cautions


def test_the_printout_names_the_tested_visit_and_those_in_no_arm():
    patients = PATIENTS.assign(TRT=PATIENTS["TRT"].mask(PATIENTS.index.isin([2, 6]), "PBO"))
    with pytest.warns(tat.ThreeArmWarning, match="'PBO'.*If that means 'Placebo'"):
        text = str(run(with_rows(patients=patients)))
    assert "Primary (visit 8)" in text and "In none of the arms, by TRT: 3 with a blank, 2 with 'PBO'." in text


def test_a_last_visit_with_few_patients_must_be_confirmed():
    data = with_rows(
        pd.concat(
            [
                ROWS,
                ROWS.query("TEST == 'PAIN' and WEEK == 4")[:30].assign(
                    WEEK=99, CHG=ROWS["CHG"][::-1].reset_index(drop=True)
                ),
            ]
        )
    )
    with pytest.warns(tat.ThreeArmWarning, match="last visit, '99', which has 29 patients"):
        run(data)
    assert not run(data, analyses__Primary__at=99).cautions


def test_two_sheets_of_one_workbook_can_be_frames():
    sheets = {name: {"path": "trial.xlsx", "sheet": name} for name in ("ADSL", "ADQS")}
    files = {"patients__file": sheets["ADSL"], **{f"endpoints__{x}__file": sheets["ADQS"] for x in ("Pain", "Relief")}}
    result = run({("trial.xlsx", "ADSL"): PATIENTS, ("trial.xlsx", "ADQS"): ROWS}, **files)
    assert result.to_frame().equals(run().to_frame())


def test_a_condition_that_fails_settles_a_response_whatever_else_is_missing():
    patients = PATIENTS.assign(RESCUE=np.where(PATIENTS.index % 3, "N", "Y"))
    rows = ROWS.assign(CHG=ROWS["CHG"].mask(ROWS.index % 7 == 0))
    result = run(with_rows(rows, patients), endpoints__Relief__responder__RESCUE="N", analyses__Responders__impute=1)
    by_hand = patients[:160].merge(rows.query("TEST == 'PAIN' and WEEK == 8"), how="left")
    responds = (by_hand["RESCUE"] == "N") & ~(by_hand["CHG"] > -2)
    assert result.fits["Responders"].table()["events"].to_dict() == responds.groupby(by_hand["TRT"]).sum().to_dict()


def test_a_bound_that_many_patients_have_no_value_for_is_a_caution():
    patients = PATIENTS.assign(BMI=np.where(PATIENTS.index % 5, 25, np.nan))
    with pytest.warns(tat.ThreeArmWarning, match="33 of the file's 163 patients have no 'BMI'"):
        run(with_rows(patients=patients), populations__Treated={"BMI": {"below": 30}})


def test_a_row_that_reading_leaves_out_stays_among_the_cautions(tmp_path):
    (path := tmp_path / "adqs.csv").write_text(ROWS.to_csv(index=False) + "ID,TEST,WEEK,CHG\n")
    with pytest.warns(tat.ThreeArmWarning, match="adqs.csv: "):
        result = run({"adsl.csv": PATIENTS}, endpoints__Pain__file=str(path), endpoints__Relief__file=str(path))
    assert len(result.cautions) == 1


def test_derived_rows_of_a_single_visit_must_be_named():
    data = with_rows(ROWS.assign(DTYPE=np.where(ROWS.index % 10, None, "LOCF")))
    only = {"analyses__Primary": None, "claims": STUDY["claims"][1:], "assay_sensitivity": False}
    with pytest.warns(tat.ThreeArmWarning, match="with 'LOCF' in DTYPE are derived, but analysed as observed"):
        assert run(data, **only).fits["Responders"].estimation.in_doubt
    assert not run(data, **only, endpoints__Relief__where__DTYPE=["", "LOCF"]).cautions


def test_a_flag_of_yes_or_blank_is_asked_about():
    data = with_rows(ROWS.assign(CRIT=np.where(ROWS["CHG"] <= -2, "Y", None)))
    with pytest.warns(tat.ThreeArmWarning, match='write CRIT = { not = "" }'):
        run(data, endpoints__Relief__responder={"CRIT": "Y"})
    assert run(data, endpoints__Relief__responder={"CRIT": {"not": ""}}).patients().equals(run().patients())
