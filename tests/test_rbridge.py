"""What can be checked without R; compat/test_live.py has the rest."""

import sys
from importlib import metadata

import pytest

import threearmedtrials as tat
from tests.support import samples
from threearmedtrials.rbridge import start


@pytest.fixture
def fake_r(tmp_path, monkeypatch):
    """Put a script in R's place that reports a version, and prints what a profile would."""

    def install(version, prints=""):
        script = tmp_path / "bin" / "Rscript"
        script.parent.mkdir()
        script.write_text(f'#!/bin/sh\n[ "$1" = --version ] && echo "Rscript (R) version {version}" || echo {prints}\n')
        script.chmod(0o755)

    if sys.platform == "win32":
        pytest.skip("needs a POSIX shell")
    monkeypatch.setenv("R_HOME", str(tmp_path))
    monkeypatch.setitem(sys.modules, "rpy2", None)
    return install


@pytest.mark.parametrize(
    ("r", "rpy2", "message"),
    [
        (None, None, "R was not found"),
        ("4.2.2", None, r'For R 4.2.2 run pip install "rpy2>=3.5.17,<3.6".*\[r-legacy\]'),
        ("4.4.3", "3.6.9", r'rpy2 3.6.9 could not start R.*For R 4.4.3 run pip install "rpy2>=3.5.17,<3.6"'),
        ("4.6.0", None, r'pip install "rpy2>=3.6.7".*threearmedtrials\[r\]'),
        ("4.6.0", "3.5.17", r'For R 4.6.0 run pip install "rpy2>=3.6.7"'),
        ("4.5.0", "3.6.9", "It fits R 4.5.0"),
    ],
)
def test_the_error_gives_the_one_command_that_fits(fake_r, monkeypatch, r, rpy2, message):
    def version(name):
        if rpy2 is None:
            raise metadata.PackageNotFoundError(name)
        return rpy2

    monkeypatch.setattr(metadata, "version", version)
    if r:
        fake_r(r)
    with pytest.raises(ImportError, match=message) as caught:
        start._start.__wrapped__()
    assert str(caught.value).count("pip install") <= 1


def test_a_profile_that_prints_is_named(fake_r, monkeypatch):
    monkeypatch.setattr(metadata, "version", lambda name: "3.5.17")
    fake_r("4.2.2", "Welcome")
    with pytest.raises(ImportError, match=r"\.Rprofile.*prints 'Welcome'"):
        start._start.__wrapped__()


def test_calls_that_r_cannot_answer():
    with pytest.raises(ValueError, match="'test_RET'"):
        tat.compare_with_r(tat.simulate_RET)
    with pytest.raises(ValueError, match="nothing like ensure_power"):
        tat.compare_with_r(tat.power_RET, 15, 17, 20, 0.8, 0.025, 0.8, distribution="poisson", ensure_power=True)
    with pytest.raises(ValueError, match="higher as better"):
        tat.compare_with_r(tat.test_RET, *samples("poisson ML"), 0.8, distribution="poisson", higher_is_better=True)
