"""What can be checked without R; compat/test_live.py has the rest."""

import sys
from importlib import metadata

import pytest

import threearmedtrials as tat
from tests.support import samples
from threearmedtrials.rbridge import session


def test_missing_rpy2(monkeypatch):
    def absent(name):
        raise metadata.PackageNotFoundError(name)

    monkeypatch.setattr(metadata, "version", absent)
    with pytest.raises(ImportError, match=r"threearmedtrials\[r\]"):
        session.interface.__wrapped__()


def test_rpy2_that_cannot_load(monkeypatch):
    monkeypatch.setattr(metadata, "version", lambda name: "3.6.9")
    monkeypatch.setitem(sys.modules, "rpy2", None)
    with pytest.raises(ImportError, match=r"rpy2 3.6.9 could not start R.*<3.6"):
        session.interface.__wrapped__()


def test_calls_that_r_cannot_answer():
    with pytest.raises(ValueError, match="'test_RET'"):
        tat.compare_with_r(tat.simulate_RET)
    with pytest.raises(ValueError, match="nothing like ensure_power"):
        tat.compare_with_r(tat.power_RET, 15, 17, 20, 0.8, 0.025, 0.8, distribution="poisson", ensure_power=True)
    with pytest.raises(ValueError, match="higher as better"):
        tat.compare_with_r(tat.test_RET, *samples("poisson ML"), 0.8, distribution="poisson", higher_is_better=True)
