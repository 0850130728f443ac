"""Figures are from Dette, Trampisch and Hothorn (2008), with the errata of docs/methods.md."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from threearmedtrials import alloc_efficiency_RET, maximin_alloc_RET, opt_alloc_RET, power_RET

RECTANGLES = [((0.4, 0.5), (3, 4)), ((3, 4), (0.4, 0.5)), ((0.8, 1.2), (0.4, 0.5)), ((0.8, 1.2), (0.4, 1.7))]
TABLE_2 = {
    0.6: [(0.1875, 0.3474, 0.9978), (0.4685, 0.1127, 0.9980), (0.3197, 0.1443, 0.9969), (0.3057, 0.1938, 0.9753)],
    0.7: [(0.2315, 0.2760, 0.9979), (0.5205, 0.0805, 0.9982), (0.3664, 0.1065, 0.9969), (0.3544, 0.1464, 0.9795)],
    0.8: [(0.2809, 0.1957, 0.9981), (0.5677, 0.0513, 0.9984), (0.4116, 0.0699, 0.9970), (0.4031, 0.0981, 0.9846)],
    0.9: [(0.3369, 0.1046, 0.9985), (0.6108, 0.0246, 0.9986), (0.4552, 0.0344, 0.9972), (0.4517, 0.0501, 0.9906)],
}
WIDE, MIDDLE, POINT = ((0.64, 4.03), (0.21, 1.3)), ((0.81, 3.22), (0.26, 1.04)), ((1.61, 1.61), (0.52, 0.52))
TABLE_3 = {
    (0.6, 0.85): (143, 144, 143),
    (0.6, 0.9): (101, 101, 100),
    (0.6, 0.95): (75, 75, 74),
    (0.6, 1): (57, 58, 57),
    (0.8, 0.85): (3899, 3891, 3885),
    (0.8, 0.9): (977, 975, 974),
    (0.8, 0.95): (437, 436, 434),
    (0.8, 1): (248, 247, 246),
}


def relative(design):
    return np.array(design.shares[1:]) / design.shares[0]


def sample_size(rectangle, delta, retention, variances):
    arms = zip((16.5 + retention * 20.2, 36.7, 16.5), variances, strict=True)
    allocation = maximin_alloc_RET(*rectangle, delta).allocation
    options = {"distribution": "normal", "higher_is_better": True, "ensure_power": True}
    return power_RET(*arms, delta, 0.025, 0.8, allocation=allocation, **options)


@pytest.mark.parametrize("delta", TABLE_2)
def test_table_2(delta):
    for rectangle, expected in zip(RECTANGLES, TABLE_2[delta], strict=True):
        design = maximin_alloc_RET(*rectangle, delta)
        assert (*design.shares[1:], design.efficiency) == pytest.approx(expected, abs=5e-4)


@pytest.mark.parametrize(("delta", "retention"), TABLE_3)
def test_table_3(delta, retention):
    designs = [sample_size(box, delta, retention, (10.4**2, 13.2**2, 7.5**2)) for box in (WIDE, MIDDLE, POINT)]
    assert [design.n for design in designs] == pytest.approx(TABLE_3[delta, retention], abs=3)
    if (delta, retention) == (0.8, 0.85):
        assert designs[1].nRef == pytest.approx(1842, abs=3)


def test_section_4_1():
    design = maximin_alloc_RET((0.16, 0.64), (0.49, 3.24), 0.5)
    assert relative(design) == pytest.approx((0.3318, 0.6249), abs=5e-5)
    assert design.corners["weight"].tolist() == pytest.approx([0.0176, 0.5009, 0.4815, 0], abs=5e-5)
    *worst, last = design.corners["efficiency"]
    assert worst == pytest.approx([0.9326] * 3, abs=5e-5)
    assert int(last * 1e4) == 9730  # the paper cuts 0.97305 off


def test_section_4_2():
    design = maximin_alloc_RET((1, 2), (0.4, 0.6), 0.8)
    assert (*design.shares, design.efficiency) == pytest.approx((0.4762, 0.4555, 0.0683, 0.9910), abs=5e-5)


def test_section_4_3():
    robust, local = maximin_alloc_RET(*WIDE, 0.6), maximin_alloc_RET(*POINT, 0.6)
    assert (*relative(robust), *relative(local)) == pytest.approx((0.84, 0.36, 0.76, 0.29), abs=0.005)
    assert round(100 * alloc_efficiency_RET(robust.allocation, 4, 3, 0.6)) == 94
    assert int(100 * alloc_efficiency_RET(local.allocation, 4, 3, 0.6)) == 89  # the paper cuts 89.6 off
    assert relative(maximin_alloc_RET(*MIDDLE, 0.8)) == pytest.approx((1.054, 0.172), abs=5e-4)


def test_section_4_4():
    variances = 10.4**2 * np.array([1, 4, 3])
    assert [sample_size(box, 0.6, 0.85, variances).n for box in (POINT, WIDE)] == [314, 299]


def intervals():
    width = st.one_of(st.sampled_from([0, 1e-12, 1e-7, 1e-3]), st.floats(0, 12))
    return st.tuples(st.floats(-11.9, 0), width).map(lambda x: (10 ** x[0], 10 ** (x[0] + x[1])))


@settings(max_examples=100)
@given(intervals(), intervals(), st.sampled_from([0.01, 0.5, 0.8, 0.9999, 1.0, 1.3, 50.0]))
def test_no_allocation_on_a_grid_is_better_and_the_certificate_holds(reference, placebo, delta):
    design = maximin_alloc_RET(reference, placebo, delta)
    corners = design.corners
    a = np.column_stack((np.ones(4), delta * corners["ratio_ref"] ** 0.5, abs(1 - delta) * corners["ratio_pla"] ** 0.5))
    w = np.stack(np.meshgrid(1.0, *[np.geomspace(1e-7, 1e7, 60)] * 2), axis=-1).reshape(-1, 3)
    w = np.vstack((w, np.maximum(design.shares, 1e-30) * np.exp(np.random.default_rng(0).normal(0, 0.01, (2000, 3)))))
    worst = (a.sum(axis=1) ** 2 / ((w.sum(axis=1, keepdims=True) / w) @ a.T**2)).min(axis=1)
    assert worst.max() <= design.efficiency * (1 + 1e-9)
    inside = np.geomspace(*reference, 9)[:, None], np.geomspace(*placebo, 9)
    assert alloc_efficiency_RET(design.allocation, *inside, delta).min() == pytest.approx(design.efficiency)
    used = np.array(design.shares) > 0
    equations = (corners["weight"] * corners["efficiency"] / a.sum(axis=1) ** 2).to_numpy() @ a[:, used] ** 2
    assert equations / np.array(design.shares)[used] ** 2 == pytest.approx(1)  # the paper's equation (16)


@pytest.mark.parametrize("delta", [0.7, 1, 1.5])
def test_points_give_the_local_optimum(delta):
    design = maximin_alloc_RET((2, 2), (0.5, 0.5), delta)
    assert design.shares == pytest.approx(opt_alloc_RET((0, 1), (0, 2), (1, 0.5), delta, "normal").tolist())
    assert design.efficiency == pytest.approx(1)


@pytest.mark.parametrize("interval", [(2, 1), (0, 1), (-1, 1), (1, np.inf), (np.nan, 1), (1, 2, 3), (1, 1e13)])
def test_bad_intervals(interval):
    with pytest.raises(ValueError, match="ratio_pla"):
        maximin_alloc_RET((1, 2), interval, 0.8)
