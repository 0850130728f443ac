import sys

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.text import Text

import threearmedtrials as tat
from tests.support import ARMS, OPTIONS, long_frame, quiet, samples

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
    assert ax.get_xlabel() and ax.get_title()
    ax.figure.canvas.draw()


def test_the_curve_passes_through_the_marked_design():
    curve, _, marker = DESIGN.plot().lines
    assert marker.get_xydata().tolist() == [[DESIGN.n, DESIGN.power]]
    assert np.interp(DESIGN.n, *curve.get_data()) == pytest.approx(DESIGN.power, abs=1e-4)


def texts(ax):
    ax.figure.canvas.draw()
    return "\n".join(text.get_text() for text in ax.findobj(Text))


def test_the_forest_shows_ratios_on_a_log_axis_with_their_figures():
    ax, table = RESULT.plot(), RESULT.comparisons()
    np.testing.assert_allclose([line.get_xdata() for line in ax.lines[:6:2]], table[["ratio_low", "ratio_high"]])
    assert ax.get_xscale() == "log" and ax.get_xlabel() == "Odds ratio (lower favours the first arm)"
    assert "{:.3f} ({:.3f} to {:.3f})".format(*table.iloc[2][["ratio", "ratio_low", "ratio_high"]]) in texts(ax)


@pytest.mark.parametrize(
    ("kind", "hypothesis", "margins", "shaded", "scale"),
    [
        ("welch", {"Delta": 0.6}, [0.6], "right", "linear"),
        ("welch", {"margin": 0.5}, [0.5], "left", "linear"),
        ("welch", {"margin": 0.5, "higher_is_better": True}, [-0.5], "right", "linear"),
        ("poisson ML", {"margin": tat.Margin(ratio=1.25), "higher_is_better": True}, [0.8], "right", "log"),
        ("exponential", {"margin": tat.Margin(ratio=2), "higher_is_better": True}, [2], "left", "log"),
        ("log RML", {"margin": tat.Margin(ratio=2, equivalence=True)}, [2, 0.5], "between", "log"),
    ],
)
def test_the_tested_quantity_is_drawn_against_its_margin(kind, hypothesis, margins, shaded, scale):
    with quiet():
        result = tat.test_RET(*samples(kind), **hypothesis, **OPTIONS[kind])
        (tested,), limits = result.plot().child_axes, result.conf_int()
    lines = {style: [x.get_xdata() for x in tested.lines if x.get_linestyle() == style] for style in ("-", "--")}
    assert [x for x, _ in lines["--"]] == pytest.approx(margins) and lines["-"][0] == pytest.approx(limits)
    (band,), (left, right) = tested.patches, tested.get_xlim()
    corners = band.get_patch_transform().transform(band.get_path().vertices)[:, 0]
    expected = {"left": (left, margins[0]), "right": (margins[0], right), "between": margins[::-1]}[shaded]
    assert (corners.min(), corners.max()) == pytest.approx(expected) and tested.get_xscale() == scale


def test_limits_that_do_not_exist_are_arrows():
    with quiet():
        sparse = tat.test_RET([1] + [0] * 9, [0, 1] * 5, [1, 0] * 4, 0.8, **OPTIONS["logit RML"]).plot()
    assert "<" in [line.get_marker() for line in sparse.lines] and "unbounded" in texts(sparse)


def test_the_arms_and_the_endpoint_keep_their_own_names():
    labels = ("$x^{ 5$ mg", "<b>", "Sham")
    frame = long_frame(samples("welch")).replace(dict(zip(ARMS, labels, strict=True))).rename(columns={"y": "$a^{$"})
    ax = tat.test_RET(frame, Delta=0.5, outcome="$a^{$", group="arm", arms=labels, **OPTIONS["welch"]).plot()
    assert ax.get_title() == r"\$a^{\$" and "\\$x^{ 5\\$ mg (n = 70)\nvs <b> (n = 60)" in texts(ax)


def test_a_missing_extra_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ImportError, match=r"\[plot\]"):
        DESIGN.plot()


@pytest.mark.filterwarnings("ignore:The score test does not confirm")
def test_the_path_of_a_trial_runs_through_its_bounds():
    design = tat.sequential_design(0.25, 0.3, 0.7, 0.8, looks=3, n=450, futility=-1, **OPTIONS["logit RML"])
    lines = {line.get_label(): line.get_ydata() for line in design.plot([RESULT]).lines}
    look = design.decide(RESULT).looks.loc[1]
    assert lines["Retention: trial"].tolist() == [look["main_z"]]
    assert lines["Retention: efficacy"].tolist() == [look["main_efficacy"], *design.looks["main_efficacy"][1:]]


def test_a_figure_does_not_hide_a_failed_gate():
    remission = tat.test_RET(tat.datasets.load_remission(), Delta=0.8, higher_is_better=True, **OPTIONS["logit ML"])
    assert remission.p_value < 0.025 and "descriptive only" in texts(remission.plot())
    assert "descriptive only" not in texts(remission.plot(assay_sensitivity="experiment"))
