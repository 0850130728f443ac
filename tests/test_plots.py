import sys

import matplotlib.pyplot as plt
import numpy as np
import pytest

import threearmedtrials as tat
from tests.support import OPTIONS, quiet, samples

DESIGN = tat.power_RET(15, 17, 20, 0.8, 0.025, 0.8, distribution="poisson")
RESULT = tat.test_RET(*samples("logit RML"), 0.8, **OPTIONS["logit RML"])


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.mark.parametrize(
    "draw",
    [
        DESIGN.plot,
        RESULT.plot,
        tat.maximin_alloc_RET((1, 2), (0.4, 0.6), 0.8).plot,
        tat.maximin_alloc_RET((1e-4, 1e4), (1, 1), 1).plot,
        lambda **options: tat.plot_multiarm([21, 20, 16], **options),
    ],
)
def test_plots_take_and_return_labelled_axes(draw):
    ax = plt.subplots()[1]
    assert draw(ax=ax) is ax and draw() is not ax
    assert ax.get_xlabel() and ax.get_ylabel() and ax.get_title()
    ax.figure.canvas.draw()


def test_the_curve_passes_through_the_marked_design():
    curve, _, marker = DESIGN.plot().lines
    assert marker.get_xydata().tolist() == [[DESIGN.n, DESIGN.power]]
    assert np.interp(DESIGN.n, *curve.get_data()) == pytest.approx(DESIGN.power, abs=1e-4)


def test_the_forest_shows_the_intervals():
    bars = [line.get_xdata() for line in RESULT.plot().lines[:6:2]]
    np.testing.assert_allclose(bars, RESULT.comparisons()[["low", "high"]])
    with quiet():
        sparse = tat.test_RET([1] + [0] * 9, [0, 1] * 5, [1, 0] * 4, 0.8, **OPTIONS["logit RML"]).plot()
    assert "<" in [line.get_marker() for line in sparse.lines] and "unbounded" in sparse.get_title()


def test_a_missing_extra_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ImportError, match=r"\[plot\]"):
        DESIGN.plot()


def test_the_path_of_a_trial_runs_through_its_bounds():
    design = tat.sequential_design(0.25, 0.3, 0.7, 0.8, looks=3, n=450, futility=-1, **OPTIONS["logit RML"])
    lines = {line.get_label(): line.get_ydata() for line in design.plot([RESULT]).lines}
    look = design.decide(RESULT).looks.loc[1]
    assert lines["Retention: trial"].tolist() == [look["main_z"]]
    assert lines["Retention: efficacy"].tolist() == [look["main_efficacy"], *design.looks["main_efficacy"][1:]]
