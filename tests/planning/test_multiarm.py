"""Figures are from Novelli and Zagoraiou."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from threearmedtrials import ThreeArmWarning, compare_multiarm, multiarm_alloc, multiarm_efficiency

RULES = [
    ("atkinson", 1),
    ("atkinson", 3),
    ("constrained", None),
    ("exponential", 1),
    ("exponential", 3),
    ("balanced", None),
]
# The means, then ethics, power and estimation for each rule; nan is illegible in our copy.
# Six figures in that copy have misread digits, and stand here recomputed. By the best and worst mean, they are:
# 25 and 16, the .486 and .446; 27 and 16, the .003, .352 and .309; 25 and 17, the .536.
TABLE_2 = """\
21 20 19 18 16|.952 .147 .282|.929 .321 .867|.916 .503 .930|.975 .112 .274|.935 .324 .830|.895 .474 1
23 20 19 18 16|.913 .264 .186|.886 .392 .813|.887 .554 .840|.989 .068 .059|.914 .406 .680|.835 .438 1
25 20 19 18 16|.893 .367 .112|.857 .479 .760|.859 .618 .814|.998 .015 .009|.922 .427 .486|.784 .446 1
27 20 19 18 16|.890 .428 .060|.836 .550 .710|.833 .669 .803|1 .003 .001|.941 .352 .309|nan nan nan
25 20 19 18 11|nan .155 0|nan .175 .382|.809 nan nan|nan .006 .002|.928 .165 .332|.744 .413 1
25 20 19 18 13|.867 .213 .007|.856 .252 .537|.831 .498 .857|.998 .008 .004|.926 .233 .389|.760 .411 1
25 20 19 18 15|.884 .303 .052|.857 .384 .693|.850 .562 .827|.998 .012 .007|.923 .345 .453|.776 .426 1
25 20 19 18 17|.903 .453 .204|.857 .598 .813|.866 .700 .803|.998 .020 .011|.920 .536 .520|.792 .485 1"""


@pytest.mark.parametrize(
    ("middle", "best", "other"), [(14, 0.333, 0.333), (12, 0.375, 0.312), (10, 0.459, 0.27), (8, 0.492, 0.254)]
)
def test_table_1(middle, best, other):
    assert multiarm_alloc([15, middle, 6]).tolist() == pytest.approx([best, other, other], abs=5.1e-4)


@pytest.mark.parametrize("line", TABLE_2.splitlines())
def test_table_2(line):
    means, *rows = (np.array(cell.split(), dtype=float) for cell in line.split("|"))
    for rule, expected in zip(RULES, rows, strict=True):
        found = multiarm_efficiency(means, multiarm_alloc(means, *rule)).to_numpy()
        legible = ~np.isnan(expected)
        assert found[legible] == pytest.approx(expected[legible], abs=1e-3), rule


def test_table_2_allocations():
    printed = [
        (0.37, 0.332, 0.217, 0.08, 0.001),
        (0.305, 0.26, 0.209, 0.157, 0.07),
        (0.355, 0.161, 0.161, 0.161, 0.161),
        (0.641, 0.236, 0.087, 0.032, 0.004),
        (0.359, 0.257, 0.184, 0.132, 0.068),
    ]
    for rule, expected in zip(RULES, printed, strict=False):
        assert multiarm_alloc([21, 20, 19, 18, 16], *rule).tolist() == pytest.approx(expected, abs=1e-3)


@given(st.lists(st.integers(1, 12), min_size=2, max_size=4).filter(lambda means: len(set(means)) > 1))
def test_no_ordered_allocation_on_a_grid_has_more_power(means):
    means, ours = np.array(means), multiarm_alloc(means).to_numpy()
    grid = np.indices([41] * (len(means) - 1)).reshape(len(means) - 1, -1).T / 40
    grid = np.vstack((ours, np.column_stack((grid, 1 - grid.sum(axis=1)))))
    ethical = (grid >= 0).all(axis=1)
    for better, worse in zip(*np.nonzero(means[:, None] > means), strict=True):
        ethical &= grid[:, better] >= grid[:, worse] - 1e-12
    for one, other in zip(*np.nonzero(means[:, None] == means), strict=True):
        ethical &= np.isclose(grid[:, one], grid[:, other])
    power = grid @ means**2 - (grid @ means) ** 2
    assert ethical[0] and power[ethical].max() <= power[0] + 1e-10


@pytest.mark.parametrize("rule", ["constrained", "atkinson", "exponential", "balanced", "power"])
def test_order_ties_and_direction(rule):
    means = pd.Series({"b": 4.0, "c": 9.0, "a": 1.0, "d": 9.0})
    shares = multiarm_alloc(means, rule)
    assert list(shares.index) == list(means.index) and shares["c"] == shares["d"] and shares.sum() == pytest.approx(1)
    assert multiarm_alloc(-means[::-1], rule, higher_is_better=False).to_dict() == pytest.approx(shares.to_dict())
    assert multiarm_alloc([3, 3, 3, 3], rule).tolist() == [0.25] * 4
    pd.testing.assert_series_equal(multiarm_efficiency(means, shares[::-1]), multiarm_efficiency(means, shares))


def test_the_exponential_rule_does_not_overflow():
    assert multiarm_alloc([1e6, 0, -1e6], "exponential", 1e-310).tolist() == [1, 0, 0]


def test_undefined_efficiencies_warn():
    with pytest.warns(ThreeArmWarning, match="positive"):
        assert compare_multiarm([1, -1, 2])["ethics"].isna().all()
    with pytest.warns(ThreeArmWarning, match="equal"):
        assert np.isnan(multiarm_efficiency([2, 2], [1, 1])["power"])


def test_ethics_when_smaller_is_better():
    assert multiarm_efficiency([1, 3], [1, 1], higher_is_better=False)["ethics"] == 0.5


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([1],), "two arms"),
        (([1, np.nan],), "finite"),
        (([1, 2], "best"), "'atkinson'"),
        (([1, 2], "atkinson", 0), "positive"),
        (([1, 2], "balanced", 1), "gamma applies"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(ValueError, match=message):
        multiarm_alloc(*arguments)
