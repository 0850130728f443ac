"""Where a trial's numbers came from, and who was left out."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from ..._errors import warn
from ...numerics.arrays import ARMS
from .origin import Origin, origin_of


@dataclass(frozen=True)
class Source:
    """Where a trial's numbers came from, and who was left out."""

    labels: tuple[str, ...]
    name: str
    sizes: tuple[int, ...]
    missing: tuple[int, ...] = (0, 0, 0)
    other_groups: int = 0
    incomplete: int = 0
    #: How each covariate entered.
    covariates: tuple[str, ...] = ()
    #: The outcome's name, if it has one.
    endpoint: str = ""
    #: What `missing`, `other_groups` and `incomplete` count.
    unit: str = "Rows"
    #: Plain figures for each arm, such as its events.
    described: Mapping[str, tuple[float, ...]] = field(default_factory=dict, compare=False)
    #: Where outcomes are modelled or imputed, each arm's information over that of complete data.
    observed_share: tuple[float, ...] = field(default=(), compare=False)
    #: The parameter and visit that an ADaM frame's rows are for.
    parameter: str = field(default="", compare=False)
    #: The patients of each arm, among `sizes`, whose outcome is imputed.
    imputed: tuple[int, ...] = ()
    #: The further arms that the model holds, with their patients.
    further: tuple[tuple[str, int], ...] = ()
    origin: Origin | None = field(default=None, compare=False)
    #: The number of patients, if some are in several arms, as in a crossover.
    distinct: int | None = None
    #: The strategies by which `imputed` were imputed, in words, each with its patients.
    strategies: tuple[tuple[str, int], ...] = ()

    @property
    def total(self) -> int:
        """The patients of the three arms, each counted once."""
        return sum(self.sizes) if self.distinct is None else self.distinct

    @property
    def all_labels(self) -> tuple[str, ...]:
        """Those of the three arms, and then of the further ones."""
        return (*self.labels, *dict(self.further))

    def titled(self, column: str) -> str:
        """Name a column by its label too, if the file gives it one."""
        label = dict(self.origin.columns).get(column) if self.origin else None
        return f"{label} ({column})" if label and label != column else column

    def read_from(self, frame: object, *columns: object, subject: Hashable = None) -> "Source":
        """Note the frame's file, if it has one. `columns` are the arguments that name those which were used."""
        origin = origin_of(frame, *columns, subject=subject)
        return self if origin is None else replace(self, origin=origin)

    def describing(self, figures: Mapping[str, tuple[float, ...]]) -> "Source":
        """Return a copy with these plain figures. `replace` would cost a tenth of a whole test."""
        copy = object.__new__(Source)
        vars(copy).update(vars(self), described=figures)
        return copy

    def describe(self, arm: int) -> str:
        """Name an arm at the start of a sentence."""
        return f"The {ARMS[arm]} arm ({self.labels[arm]})"


def joined(labels: Sequence[str]) -> str:
    """List three names as R's `data:` line does."""
    return f"{labels[0]}, {labels[1]}, and {labels[2]}"


def warn_of_many_missing(source: Source) -> None:
    """Warn if an arm has lost more than a tenth of its outcomes, and more than one."""
    arms = zip(ARMS, source.missing, source.sizes, strict=True)
    if lost := [f"{gone} of {gone + size} on {arm}" for arm, gone, size in arms if gone > max(1, (gone + size) / 10)]:
        warn(
            f"Many outcomes are missing, and those patients are left out: {', '.join(lost)}. The result holds only if "
            "they are like the others of their arm. Check it by imputing them."
        )


def further_arms(labels: Sequence[str], sizes: Sequence[int]) -> tuple[tuple[str, int], ...]:
    """Pair the further arms with their patients, of whom each must have one."""
    if 0 in sizes:
        raise ValueError(f"The further arm {labels[list(sizes).index(0)]!r} has no usable outcome. Leave it out.")
    return tuple(zip(labels, sizes, strict=True))
