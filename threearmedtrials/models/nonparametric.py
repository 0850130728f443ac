"""Means compared by a studentised permutation test (Mütze et al. 2017)."""

from dataclasses import dataclass

from .moments import Moments


@dataclass(frozen=True)
class Nonparametric(Moments):
    """`Moments` under the name, and with the options, of its permutation test."""

    name = "nonparametric"
    options = ("n_perm", "rng")
    summary_columns = ()
    regression = None
