"""Options and settings for every test run."""

import gc
import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

os.environ.setdefault("MPLBACKEND", "Agg")
for threads in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):  # the workers have the cores
    os.environ.setdefault(threads, "1")
settings.register_profile(
    "quick",
    max_examples=25,
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
settings.load_profile("quick")


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_cmdline_main(config):
    """Spread the default run over the cores. A run of chosen files stays in one process."""
    is_default = config.args_source != pytest.Config.ArgsSource.ARGS and not hasattr(config, "workerinput")
    if is_default and getattr(config.option, "numprocesses", 0) is None and not config.option.usepdb:
        config.option.numprocesses, config.option.dist = min(os.cpu_count() or 1, 4), "worksteal"
    return (yield)


def pytest_addoption(parser):
    parser.addoption("--require-r", action="store_true", help="run the live R tests, and fail if R is missing")
    parser.addoption("--r-seed", type=int, help="seed of the live tests' fresh calls (default: a new one)")


@pytest.fixture(scope="session")
def r_versions(request):
    """The versions on R's side. Skips, or with --require-r fails, when that side is missing."""
    from threearmedtrials.rbridge.session import versions
    from threearmedtrials.rbridge.start import RUnavailableError

    required = request.config.getoption("--require-r")
    if not required and request.config.args_source != pytest.Config.ArgsSource.ARGS:
        pytest.skip("live R tests run with `pytest compat` or --require-r; they need R, the R package and the extra r")
    try:
        return versions()
    except RUnavailableError as error:
        reason = f"{error} See {Path('docs', 'validation.md')}."
    (pytest.fail if required else pytest.skip)(reason)


def pytest_collection_finish():
    """Spare the collector the libraries' objects, which live to the end."""
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.fixture
def formula_only(monkeypatch):
    """Skip the enumeration of binary designs, which has its own tests."""
    monkeypatch.setattr("threearmedtrials.planning.binary.audit.BinaryDesign.chance", lambda *_: float("nan"))


@pytest.fixture
def no_figures(monkeypatch):
    """Leave a report's figures out. Drawing them takes most of its time, and has its own tests."""
    monkeypatch.setattr("threearmedtrials.report.render", lambda figure, *_: (repr(figure).encode(), set()))
