import tracemalloc
from collections import Counter
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import threearmedtrials as tat
from compat.cases import stored_answers, stored_cases
from compat.oracle import permutation_counts
from tests.support import quiet
from threearmedtrials.inference.permutation.shuffling import random_groups, regrouped_moments

TIED = ([1.1, 1.1, 1.4, 1.1, 1.4], [1.4, 1.1, 1.4, 2.3], [2.3, 1.4, 2.3])


def p_value(arms, delta=0.7, **options):
    return tat.test_RET(*arms, delta, distribution="nonparametric", **options).p_value


def all_orders(first, second, third):
    items = set(range(first + second + third))
    for one in combinations(sorted(items), first):
        for two in combinations(sorted(items - set(one)), second):
            yield [*one, *two, *(items - set(one) - set(two))]


def test_enumeration_gives_the_published_exact_value():
    assert permutation_counts(TIED, 0.7, all_orders(5, 4, 3))[1] == 1916


@pytest.mark.parametrize(("shift", "scale"), [(0, 1), (1e9, 1), (1e12, 1), (1e6, np.pi), (0, 1e-30)])
def test_ties_count_wherever_the_data_sit(shift, scale):
    arms = [np.array(arm) * scale + shift for arm in TIED]
    assert p_value(arms, n_perm=200_000, rng=1) == pytest.approx(1916 / 27720, abs=4 * 0.00057)


@pytest.mark.parametrize(
    "arms",
    [
        ([0.1, 0.3], [0.2, 0.2, 0.2], [0.1, 0.2, 0.3]),  # T is 0
        ([0, 0, 0], [0, 0, 1], [0, 0]),  # some T* are undefined
        ([0, 0, 0], [1, 1, 1], [1, 1]),  # T is infinite
        ([0.1, 0.2, 0.4], [0.3, 0.5, 0.2], [1e9, 0.7]),  # one value dwarfs the rest
    ],
)
@pytest.mark.parametrize("delta", [0.5, 1.0])
def test_awkward_samples_against_enumeration(arms, delta):
    orders = list(all_orders(*map(len, arms)))
    exact = permutation_counts(arms, delta, orders)[1] / len(orders)
    with quiet():
        assert p_value(arms, delta, n_perm=40_000, rng=2) == pytest.approx(exact, abs=4 * (exact / 40_000) ** 0.5)


@given(st.tuples(*[st.lists(st.sampled_from([0.1, 0.2, 0.3, 0.7]), min_size=1, max_size=4)] * 3), st.integers(0, 99))
def test_seeded_count_equals_exact_arithmetic(arms, seed):
    arms = [[0.4, *arm] for arm in arms]
    orders = next(tat.RSeed(seed).permutations(sum(map(len, arms)), 200)).tolist()
    assert p_value(arms, n_perm=200, rng=tat.RSeed(seed)) == (1 + permutation_counts(arms, 0.7, orders)[1]) / 201


def test_default_stream_meets_the_recorded_p_values():
    answers = stored_answers("1.0-5")[1]
    cases = [case for case in stored_cases() if case.id.startswith("test_RET-nonparametric")]
    assert len(cases) == 12
    for case in cases:
        recorded = answers[case.id]["values"]["p_value"][0]
        ours = tat.test_RET(**case.keywords | {"rng": 1, "n_perm": 20_000}).p_value
        assert ours == pytest.approx(recorded, abs=4 * (ours * (1 - ours) * 1.1 / case.args["n_perm"]) ** 0.5 + 5e-4)


def test_r_stream():
    assert (next(tat.RSeed(12345).permutations(10, 2)) + 1).tolist() == [
        [3, 8, 2, 5, 10, 9, 7, 6, 4, 1],
        [10, 1, 8, 7, 6, 9, 4, 2, 3, 5],
    ]
    large = next(tat.RSeed(7).permutations(70_000, 1))[0] + 1
    assert large[:3].tolist() == [4572, 51906, 63706]
    assert len(set(large)) == 70_000


def test_all_groupings_are_equally_likely():
    means = np.concatenate([m for m, _ in regrouped_moments(2.0 ** np.arange(7), np.array([2, 3, 2]), 105_000, 1)])
    counts = Counter(map(tuple, means.round(6)))
    assert len(counts) == 210
    assert stats.chisquare(list(counts.values())).pvalue > 0.001


@pytest.mark.parametrize("size", [7, 300, 301, 2000])
def test_groups_have_their_sizes_on_both_selection_paths(size):
    first, last = random_groups(size, 2, size // 3, 50, np.random.default_rng(0))
    assert (first.sum(axis=1) == 2).all() and (last.sum(axis=1) == size // 3).all() and not (first & last).any()


def test_tied_keys_are_redrawn(monkeypatch):
    class FewKeys:
        bit_generator = property(lambda self: self)
        source = np.random.default_rng(0)

        def random_raw(self, size):
            return self.source.integers(8, size=2 * size, dtype=np.uint32).view(np.uint64)

    monkeypatch.setattr(np.random, "default_rng", lambda seed: FewKeys())
    means = np.concatenate([m for m, _ in regrouped_moments(2.0 ** np.arange(6), np.array([2, 2, 2]), 45_000, 1)])
    counts = Counter(map(tuple, means))
    assert len(counts) == 90
    assert stats.chisquare(list(counts.values())).pvalue > 0.001


def test_a_seed_repeats_and_a_generator_moves_on():
    generator = np.random.default_rng(3)
    assert p_value(TIED, rng=3) == p_value(TIED, rng=generator) != p_value(TIED, rng=generator)
    assert round(p_value(TIED, rng=3) * 10_001, 6).is_integer()


def test_memory_is_bounded():
    tracemalloc.start()
    p_value(np.random.default_rng(0).normal(size=(3, 1000)), n_perm=5000, rng=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20e6


@given(st.integers(500, 3000), st.floats(0, 1), st.floats(0, 1), st.integers(0, 99))
def test_large_groups_are_those_of_a_full_sort(size, one, other, seed):
    first = 2 + int(one * (size // 3 - 2))
    last = 2 + int(other * (size - first - 4))
    ours = random_groups(size, first, last, 40, np.random.default_rng(seed))
    keys = np.random.default_rng(seed).bit_generator.random_raw(20 * size).view(np.uint32).reshape(40, size)
    ranked = np.sort(keys, axis=1)
    assert (ours[0] == (keys < ranked[:, [first]])).all() and (ours[1] == (keys > ranked[:, [-last - 1]])).all()
