import tracemalloc
from itertools import product

import joblib
import numpy as np
import pytest
from distributed import Client, LocalCluster
from scipy import stats

import threearmedtrials as tat
from tests.support import OPTIONS, allow_moments, every_wald_kind, parameters, quiet
from threearmedtrials import exact_power_RET, simulate_RET
from threearmedtrials.planning import simulation

pytestmark = allow_moments
POISSON = {
    "experiment": 2,
    "reference": 2,
    "placebo": 4,
    "Delta": 0.7,
    "group_sizes": (30, 30, 20),
    "distribution": "poisson",
}


@every_wald_kind
def test_large_trials_agree_with_the_power_formula(kind):
    design = tat.power_RET(*parameters(kind), 0.9, 0.025, 0.7, allocation=(2, 2, 1), **OPTIONS[kind])
    n_sim = 2000 if kind.startswith(("negbin", "probit")) else 20_000
    run = simulate_RET(*parameters(kind), 0.9, group_sizes=design.group_sizes, n_sim=n_sim, rng=1, **OPTIONS[kind])
    assert run.rejection_rate == pytest.approx(design.power, abs=3 * run.mc_se + 0.005)


@pytest.mark.parametrize("kind", ["identity ML", "identity RML", "logit ML", "logit RML"])
def test_enumeration_equals_a_loop_over_test_ret_and_a_simulation(kind):
    sizes, p, expected = (6, 5, 4), (0.2, 0.4, 0.8), 0.0
    for events in product(*(range(n + 1) for n in sizes)):
        if "logit" in kind and any(k in (0, n) for k, n in zip(events, sizes, strict=True)):
            continue  # test_RET refuses these
        with quiet():
            result = tat.test_RET(*(np.arange(n) < k for k, n in zip(events, sizes, strict=True)), 0.6, **OPTIONS[kind])
        expected += (result.p_value < 0.2) * stats.binom.pmf(events, sizes, p).prod()
    options = {"group_sizes": sizes, "sig_level": 0.2, **OPTIONS[kind]}
    assert exact_power_RET(*p, 0.6, **options) == pytest.approx(expected, abs=1e-12)
    run = simulate_RET(*p, 0.6, n_sim=50_000, rng=1, **options)
    assert run.rejection_rate == pytest.approx(expected, abs=4 * run.mc_se)
    if "logit" in kind:
        defined = np.prod([1 - q**n - (1 - q) ** n for q, n in zip(p, sizes, strict=True)])
        assert run.n_undefined / run.n_sim == pytest.approx(1 - defined, abs=0.01)


def test_the_mass_left_out_is_within_its_bound():
    power = exact_power_RET(0.1, 0.3, 0.9, 0.1, group_sizes=(300, 300, 150), h="identity", var_estimation="RML")
    assert 1 - 1e-10 <= power < 1


@pytest.mark.parametrize("kind", ["negbin RML", "negbin ML", "welch", "exponential", "poisson RML", "permutation"])
def test_decisions_are_those_of_test_ret(kind, monkeypatch):
    drawn, seeds = [], []

    def spy(function, log):
        return lambda *args: log.append(function(*args)) or log[-1]

    monkeypatch.setattr(simulation, "draw_patients", spy(simulation.draw_patients, drawn))
    monkeypatch.setattr(simulation, "draw_seed", spy(simulation.draw_seed, seeds))
    monkeypatch.setattr("threearmedtrials.analysis.ret.read_seed", lambda rng: seeds.pop(0))
    options = {key: value for key, value in OPTIONS[kind].items() if key != "rng"}
    arms = (*parameters(kind)[:2], stats.nbinom(5, 0.5, loc=1))
    run = simulate_RET(*arms, 0.7, group_sizes=(14, 12, 10), sig_level=0.1, n_sim=60, rng=1, **options)
    trials = zip(*(np.moveaxis(arm, 0, -1) if arm.ndim == 3 else arm for arm in drawn[0]), strict=True)
    assert 0 < run.n_rejected == sum(tat.test_RET(*trial, 0.7, **options).p_value < 0.1 for trial in trials) < 60


def test_the_pooled_t_test_has_its_exact_level():
    run = simulate_RET((1.2, 4), (1, 4), (2, 4), 0.8, group_sizes=(4, 3, 2), n_sim=200_000, rng=1, **OPTIONS["pooled"])
    low, high = run.conf_int(0.999)
    assert low < 0.025 < high
    assert run.conf_int() == pytest.approx(tuple(stats.binomtest(run.n_rejected, run.n_sim).proportion_ci()))


def test_one_seed_gives_one_result_on_any_workers():
    options = POISSON | {"n_sim": 30_000, "rng": 7}
    expected = simulate_RET(**options)
    assert simulate_RET(**options, n_jobs=2) == expected != simulate_RET(**options | {"rng": 8})
    cluster = LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0")
    with cluster, Client(cluster) as client, joblib.parallel_config(backend="dask"):
        assert simulate_RET(**options, n_jobs=-1) == expected
        assert sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values()) > 0


def test_memory_is_flat():
    peaks = []
    for n_sim in (20_000, 400_000):
        tracemalloc.start()
        simulate_RET(**POISSON, n_sim=n_sim)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.5 * peaks[0]


def test_progress_bar(capsys):
    simulate_RET(**POISSON)
    assert capsys.readouterr().err == ""
    simulate_RET(**POISSON, progress=True)
    assert "100%" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        ({"n_sim": 0}, ValueError, "n_sim"),
        ({"n_sim": 10**10}, ValueError, "limit"),
        ({"n_jobs": 0}, ValueError, "n_jobs"),
        ({"group_sizes": (1, 5, 5)}, ValueError, "at least 2"),
        ({"group_sizes": 30}, TypeError, "three values"),
        ({"rng": tat.RSeed(1)}, ValueError, "test_RET only"),
        ({"covariates": ["x"]}, TypeError, "covariates"),
        ({"placebo": stats.norm()}, ValueError, "placebo.*whole numbers"),
        ({"placebo": stats.gamma}, ValueError, "frozen"),
    ],
)
def test_bad_simulations(change, error, message):
    with pytest.raises(error, match=message):
        simulate_RET(**POISSON | change)


def test_bad_enumerations():
    with pytest.raises(ValueError, match="binary trials only"):
        exact_power_RET(**POISSON)
    with pytest.raises(ValueError, match="limit"):
        exact_power_RET(0.3, 0.3, 0.5, 0.8, group_sizes=(10**5,) * 3, h="logit")
