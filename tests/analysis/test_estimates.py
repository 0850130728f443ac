"""Figures from elsewhere, and pooled imputations."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest

import threearmedtrials as tat
from compat.models import COX_COLUMNS, MMRM_COLUMNS, survival_trial, visit_trial
from tests.support import ARMS, OPTIONS, allow_moments, quiet, samples
from threearmedtrials import ArmEstimates, Margin, pool_imputations

FIGURES = ArmEstimates([1, 1.2, 2.5], se=[0.1, 0.1, 0.2])


@pytest.mark.parametrize(
    "hypothesis", [{"Delta": 0.7}, {"margin": 0.5}, {"margin": Margin(ratio=1.5, equivalence=True)}]
)
def test_figures_give_the_test_of_the_data(hypothesis):
    direct = tat.test_RET(*samples("pooled"), **hypothesis, **OPTIONS["pooled"])
    table = direct.table().set_axis(ARMS).iloc[::-1]
    covariance = pd.DataFrame(np.diag(table["se"] ** 2), table.index, table.index)
    for spread in ({"se": table["se"]}, {"covariance": covariance}):
        result = tat.test_RET(ArmEstimates(table["estimate"], **spread, df=177), **hypothesis)
        assert (result.p_value, *result.conf_int()) == pytest.approx((direct.p_value, *direct.conf_int()))
        pd.testing.assert_frame_equal(result.steps(), direct.steps())
    assert "Not given" in result.summary() and result.to_dict()["group_sizes"]["placebo"] is None


def test_logarithms_take_a_ratio():
    logs = ArmEstimates(np.log([0.5, 0.4, 1]), covariance=[[0.04, 0.02, 0], [0.02, 0.04, 0], [0, 0, 0]], log=True)
    result = tat.test_RET(logs, margin=Margin(ratio=2))
    assert result.statistic == pytest.approx(np.log(1.25 / 2) / 0.2)
    assert result.conf_int() == pytest.approx(tuple(1.25 * np.exp(np.array([-0.2, 0.2]) * 1.959963985)))
    with pytest.raises(ValueError, match="ratio"):
        tat.test_RET(logs, margin=1.3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "either se"),
        ({"se": [1, 1, 1], "covariance": np.eye(3)}, "either se"),
        ({"se": [1, -1, 1]}, "negative"),
        ({"se": [1, 1]}, "three values"),
        ({"se": [1, np.nan, 1]}, "finite"),
        ({"covariance": np.eye(2)}, "3 × 3"),
        ({"covariance": np.tril(np.ones((3, 3)))}, "not symmetric"),
        ({"covariance": 1e-12 * (2 * np.eye(3) - 1)}, "not positive semi-definite"),
        ({"se": [1, 1, 1], "df": 0}, "positive"),
    ],
)
def test_bad_figures(options, message):
    with pytest.raises(ValueError, match=message):
        ArmEstimates([1, 2, 3], **options)


def test_differences_to_placebo_with_standard_errors_warn():
    with pytest.warns(tat.ThreeArmWarning, match="share placebo's error"):
        ArmEstimates([-3, -4, 0], se=[1, 1, 0])


def test_options_for_data_are_refused():
    for extra in ({"distribution": "normal"}, {"covariates": ["x"]}, {"xRef": 0.8}):
        with pytest.raises(TypeError, match="does not apply to ArmEstimates"):
            tat.test_RET(FIGURES, Delta=0.8, **extra)


def results(kind, count=4, **options):
    with quiet():
        return [tat.test_RET(*samples(kind, seed), 0.8, **OPTIONS[kind] | options) for seed in range(count)]


@allow_moments
@pytest.mark.parametrize("kind", ["moments", "welch", "logit ML", "negbin log ML", "exponential"])
def test_rubins_rules_contrast_by_contrast(kind):
    parts = results(kind)
    rows = pd.DataFrame([part.comparisons().iloc[2] for part in parts])
    between = 1.25 * rows["estimate"].var()
    variance = (rows["se"] ** 2).mean() + between
    inverse_df = (between / variance) ** 2 / 3
    if "df" in rows:
        complete = rows["df"].mean()
        inverse_df += (complete + 3) / ((complete + 1) * complete * (1 - between / variance))
    pooled = tat.test_RET(pool_imputations(parts), Delta=1)
    assert (pooled.statistic, pooled.parameter) == pytest.approx(
        (rows["estimate"].mean() / variance**0.5, 1 / inverse_df)
    )


def test_pooling_keeps_the_direction():
    pooled = pool_imputations(results("welch", higher_is_better=True))
    assert tat.test_RET(pooled, Delta=1).higher_is_better
    assert not tat.test_RET(pooled, Delta=1, higher_is_better=False).higher_is_better


def test_equal_results_warn():
    with pytest.warns(tat.ThreeArmWarning, match="All results are equal"):
        assert tat.test_RET(pool_imputations([FIGURES] * 3), Delta=1).p_value == pytest.approx(
            tat.test_RET(FIGURES, Delta=1).p_value
        )


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        (lambda: results("welch", 1), "at least two"),
        (lambda: results("poisson RML"), "RML and permutation"),
        (lambda: results("permutation"), "RML and permutation"),
        (lambda: results("welch") + results("pooled"), "Results 1 and 5 differ in their model"),
        (lambda: results("poisson ML") + results("negbin ML"), "model"),
        (lambda: results("logit ML") + results("identity ML"), "scale: 'log odds' and 'proportion'"),
        (lambda: results("welch") + results("welch", higher_is_better=True), "direction"),
        (lambda: [*results("welch"), FIGURES], "arms"),
        (lambda: [tat.fit_mmrm(visit_trial(), **MMRM_COLUMNS, at=at) for at in (6, 8)], "model"),
        (lambda: [pool_imputations(results("welch"))] * 2, "pooled already"),
    ],
)
def test_what_cannot_be_pooled(parts, message):
    with pytest.raises(ValueError, match=message):
        pool_imputations(parts())


@pytest.mark.parametrize(
    "make",
    [
        lambda: FIGURES,
        lambda: tat.fit_mmrm(visit_trial(), **MMRM_COLUMNS),
        lambda: tat.fit_cox(survival_trial(), **COX_COLUMNS),
        lambda: pool_imputations(tat.fit_cox(survival_trial(seed), **COX_COLUMNS) for seed in (1, 2)),
        lambda: pool_imputations(tat.fit_mmrm(visit_trial(seed), **MMRM_COLUMNS) for seed in (1, 2)),
    ],
)
def test_views_and_pickles(make):
    estimates = make()
    for result in (estimates, tat.test_RET(estimates, Delta=0.5, higher_is_better=estimates.estimate.iloc[2] == 0)):
        copy = pickle.loads(pickle.dumps(result))
        assert copy == result and repr(copy) == repr(result) and "<table>" in copy._repr_html_()
        assert json.loads(json.dumps(copy.to_dict(), allow_nan=False)) == result.to_dict() and len(copy.to_frame()) == 1
        assert len(copy.table()) == len(copy.comparisons()) == 3
    assert isinstance(estimates, ArmEstimates) and "Conclusion" in result.summary()
