"""Means compared by a studentised permutation test (Mütze et al. 2017)."""

from dataclasses import dataclass

from .moments import Moments


@dataclass(frozen=True)
class Nonparametric(Moments):
    """The statistic of `Moments`, referred to its permutation distribution."""

    name = "nonparametric"
    options = ("n_perm", "rng")
    summary_columns = ()
    regression = None

    permutations: int = 10_000

    @property
    def test_title(self) -> str:
        return "Studentized permutation test for the retention of effect hypothesis"
