import math

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import threearmedtrials as tat
from compat.cases import SCALES, Scale
from compat.oracle import Likelihood, contrast
from tests.support import OPTIONS, allow_moments, every_wald_kind, samples
from threearmedtrials.inference.wald.statistic import wald_test
from threearmedtrials.inputs.arguments.options import read_setting
from threearmedtrials.models.count_tables import observed_counts

LINKS = SCALES | {
    "log": Scale(np.log, np.exp, None),
    "odds": Scale(lambda p: p / (1 - p), lambda odds: odds / (1 + odds), None),
    "square": Scale(np.square, np.sqrt, None),
}
margins = st.sampled_from([0.1, 0.5, 0.8, 1.0, 1.3, 3.0])


def three(values):
    return st.tuples(*[st.lists(values, min_size=2, max_size=25)] * 3)


def assert_is_the_maximum(name, arms, c, offset=0.0, link="identity"):
    model = read_setting(name, False, h=LINKS[link].h if name == "binary" else None).model
    stats = model.summarise([np.array(arm, dtype=float) for arm in arms]).take(np.zeros(1, int))
    with np.errstate(all="ignore"):
        params = model.fit_boundary(stats, c[None], np.array([offset]))
        fit = np.append(params[0][0], params[1][0, 0] if name == "negbin" else 0.0)
        likelihood = Likelihood.of_samples(name, arms, LINKS[link])
        assert likelihood.effect(fit, c) == pytest.approx(offset, abs=1e-8)
        assert likelihood.log(fit) >= likelihood.log(likelihood.best(c, offset)) - 1e-8


@given(three(st.integers(0, 6)), margins)
def test_poisson(arms, delta):
    assert_is_the_maximum("poisson", arms, contrast(delta))


@given(three(st.sampled_from([0, 0, 0, 1, 2, 3, 7, 30])), margins)
def test_negbin(arms, delta):
    assert_is_the_maximum("negbin", arms, contrast(delta))


@given(three(st.integers(0, 1)), margins)
def test_binary_identity(arms, delta):
    assert_is_the_maximum("binary", arms, contrast(delta))


@given(three(st.integers(0, 1)), margins, st.sampled_from(sorted(LINKS)))
def test_binary_links(arms, delta, link):
    assert_is_the_maximum("binary", [[0, 1, *arm] for arm in arms], contrast(delta), link=link)


@pytest.mark.parametrize(
    ("name", "arms", "c", "offset", "link"),
    [
        # Two maxima at nearby shapes, one for each arm without events.
        ("negbin", ([8, 12, 10, 9, 11, 14, 7, 10, 13, 7] * 15, [0] * 12, [0] * 5), contrast(0.9), 0, "identity"),
        ("negbin", ([1, 1, 1], [0] * 5, [0, 1]), contrast(0.5), 0, "identity"),
        # A local maximum at shape 0, and the global one inside.
        ("negbin", ([100] * 4, [0] * 30 + [40] * 5, [110] * 4), contrast(0.05), 0, "identity"),
        ("negbin", ([3, 20, 8, 9], [0, 1], [0, 0]), np.array([-1.0, 0, 1]), -9.4, "identity"),
        ("poisson", ([3, 5, 4], [0, 1], [0, 0]), np.array([1.0, 0, -1]), 2.5, "identity"),
        ("binary", ([0, 1, 1], [0, 1], [0, 0, 1, 0]), np.array([1.0, 0, -1]), 0.1, "identity"),
        ("binary", ([0, 0, 0], [0, 1, 1], [1, 1, 1]), np.array([1.0, 0, -1]), -0.471, "square"),
        # The likelihood of an arm with nothing but events is linear in log p.
        ("binary", ([0, 1] * 20, [0, 1] * 20, [1, 1, 1]), contrast(0.5), 0, "log"),
    ],
)
def test_hard_cases(name, arms, c, offset, link):
    assert_is_the_maximum(name, arms, c, offset, link)


@allow_moments
@every_wald_kind
def test_a_batch_equals_a_loop(kind):
    options = OPTIONS[kind]
    trials = [samples(kind, seed, (30, 25, 20)) for seed in range(20)]
    arms = [np.stack([trial[k].T for trial in trials], axis=-2).astype(float) for k in range(3)]
    deltas = np.array([0.5, 1.0, 1.4])
    contrasts = np.array([contrast(delta) for delta in deltas])[:, None]
    model = read_setting(**options).model
    batch = wald_test(model, model.summarise(arms), contrasts)
    loop = [[tat.test_RET(*trial, delta, **options).p_value for trial in trials] for delta in deltas]
    np.testing.assert_allclose(batch.p_value, loop, rtol=1e-8)


@pytest.mark.parametrize("largest", [40, 10**5, 10**9, 10**12])
@pytest.mark.parametrize("shape", [1e-13, 1e-6, 0.019, 0.021, 3.0, 500.0])
def test_shape_score_against_high_precision(largest, shape):
    arms = [np.array(arm, dtype=float) for arm in ([0, 1, 5], [largest, largest - 30], [0, 2, largest])]
    mean = np.array([arm.mean() for arm in arms])

    def log_likelihood(phi):
        terms = ((mpmath.mpf(y), mpmath.mpf(m)) for arm, m in zip(arms, mean, strict=True) for y in arm)
        return sum(
            mpmath.loggamma(y + 1 / phi) - mpmath.loggamma(1 / phi) + y * mpmath.log(phi)
            - (y + 1 / phi) * mpmath.log1p(phi * m)
            for y, m in terms
        )  # fmt: skip

    with mpmath.workdps(60), np.errstate(all="ignore"):
        expected = float(mpmath.diff(log_likelihood, mpmath.mpf(shape)))
        sizes = np.array([[3.0], [2.0], [3.0]])
        score = observed_counts(arms, mean).score(np.array([shape]), np.zeros(1, int), sizes, mean[:, None])
    assert score[0] == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize("rate", [0.01, 3, 5000, 1e9])
@pytest.mark.parametrize("shape", [0.01, 1.5, 1e4])
def test_expected_statistics_give_back_their_shape(rate, shape):
    model = read_setting("negbin").model
    n, mean = np.ones(3), rate * np.array([0.4, 0.5, 1])
    stats = model.expected((mean, np.full(3, shape)), n)
    with np.errstate(all="ignore"):
        assert model.fit(stats)[1][0] == pytest.approx(shape, rel=1e-6)


def test_scalar_only_link_without_inverse_equals_the_closed_form():
    arms = samples("logit ML")
    p, n, c = np.array([arm.mean() for arm in arms]), np.array([len(arm) for arm in arms]), contrast(0.8)
    expected = c @ np.log(p) / math.sqrt((c**2 * (1 - p) / p / n).sum())
    assert tat.test_RET(*arms, 0.8, distribution="binary", h=math.log).statistic == pytest.approx(expected, rel=1e-10)


def test_arcsine_keeps_its_variance_in_an_arm_without_events():
    result = tat.test_RET([0] * 10, [0, 1] * 5, [0, 1] * 5, 0.5, distribution="binary", h=lambda p: math.asin(p**0.5))
    assert result.statistic == pytest.approx(-math.pi / 4 / math.sqrt(1.5 / 40), rel=1e-7)
