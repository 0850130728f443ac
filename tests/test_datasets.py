import pytest

from threearmedtrials import ThreeArmWarning, datasets


@pytest.mark.parametrize(
    ("name", "columns", "sizes", "totals"),
    [
        ("remission", ["experimental", "reference", "placebo"], [86, 84, 88], [43, 31, 26]),
        ("seizures", ["pla", "ref", "exp"], [32] * 3, [658, 522, 485]),
        ("GElesions", ["experimental", "reference", "placebo"], [50] * 3, [141, 139, 278]),
    ],
)
def test_published_figures(name, columns, sizes, totals):
    load = getattr(datasets, f"load_{name}")
    changed = load("bundled")
    changed.iloc[0] = 99
    frame, long = load("bundled"), load("bundled", long=True)
    assert (list(frame), frame.count().tolist(), frame.sum().tolist()) == (columns, sizes, totals)
    assert long.groupby("arm", sort=False)["outcome"].sum().tolist() == totals and len(long) == sum(sizes)
    assert ("simulated" in long.attrs["source"]) == (name != "remission")


def test_lesions_are_overdispersed_with_many_zeros():
    frame = datasets.load_GElesions("bundled")
    assert (frame.var() > 3 * frame.mean()).all() and ((frame == 0).mean() > 0.25).all()


@pytest.mark.parametrize("load", [datasets.load_seizures, datasets.load_GElesions])
def test_simulated_rows_warn(load):
    with pytest.warns(ThreeArmWarning, match="simulated.*source='bundled'.*source='r'"):
        load()


def test_bad_sources():
    with pytest.raises(ValueError, match="'bundled', 'r'"):
        datasets.load_remission("cran")
    with pytest.raises(ValueError, match="not bundled"):
        datasets.load_T2lesions("bundled")
