"""Where a trial's numbers came from, and who was left out."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal, Self

from ..._errors import show, warn
from ...inference.arms import ArmSet
from ...numerics.arrays import ARMS
from .origin import Origin, origin_of
from .roles import Roles


@dataclass(frozen=True)
class Source:
    """Where a trial's numbers came from, and who was left out."""

    #: The labels of the main arms: experiment, reference and placebo, or just two.
    labels: tuple[str, ...]
    #: The data in words.
    name: str
    #: The analysed patients of each main arm; empty for figures from elsewhere.
    sizes: tuple[int, ...]
    #: The missing outcomes of each main arm.
    missing: tuple[int, ...] = (0, 0, 0)
    #: Those that were left out as belonging to no arm of the model, and as lacking a covariate or the exposure.
    other_groups: int = 0
    incomplete: int = 0
    #: How each covariate entered.
    covariates: tuple[str, ...] = ()
    #: The outcome's name, if it has one.
    endpoint: str = ""
    #: What `missing`, `other_groups` and `incomplete` count.
    unit: Literal["Rows", "Patients"] = "Rows"
    #: Plain figures for each of `arms`, such as its events.
    described: Mapping[str, tuple[float, ...]] = field(default_factory=dict, compare=False)
    #: Where outcomes are modelled or imputed, each main arm's information over that of complete data.
    observed_share: tuple[float, ...] = field(default=(), compare=False)
    #: The parameter and visit that an ADaM frame's rows are for.
    parameter: str = field(default="", compare=False)
    #: The patients of each main arm, among `sizes`, whose outcome is imputed.
    imputed: tuple[int, ...] = ()
    #: The further arms that the model holds, with their patients.
    further: tuple[tuple[str, int], ...] = ()
    origin: Origin | None = field(default=None, compare=False)
    #: The number of patients, if some are in several arms, as in a crossover.
    distinct: int | None = None
    #: The strategies by which `imputed` were imputed, in words, each with its patients.
    strategies: tuple[tuple[str, int], ...] = ()
    #: The position of placebo among `labels`, if it is one of them.
    placebo: int | None = 2
    #: The further arms that have no estimate of their own, as one without events has none.
    without_estimate: tuple[str, ...] = ()
    #: The missing outcomes of each further arm. `other_groups` counts them too.
    further_missing: tuple[int, ...] = ()
    #: The covariates that entered as levels.
    factors: tuple[str, ...] = field(default=(), compare=False)
    #: Whether a planned visit between two others has no outcome at all.
    skips_a_visit: bool = field(default=False, compare=False)

    @classmethod
    def of(cls, arms: ArmSet, name: str, sizes: Sequence[int], missing: Sequence[int], **fields: Any) -> Self:
        """Take a size and a count of missing outcomes for every arm. Each further arm must have a patient."""
        main, further = arms.main, dict(zip(arms.labels[arms.main :], sizes[arms.main :], strict=True))
        if empty := [label for label, size in further.items() if not size]:
            raise ValueError(f"The further arm {show(empty[0])} has no usable outcome. Leave it out.")
        fields["other_groups"] = fields.get("other_groups", 0) + sum(missing[main:])
        fields["further_missing"] = tuple(missing[main:])
        counts = tuple(sizes[:main]), tuple(missing[:main])
        return cls(arms.labels[:main], name, *counts, further=tuple(further.items()), placebo=arms.placebo, **fields)

    @property
    def total(self) -> int:
        """The patients of the main arms, each counted once."""
        return sum(self.sizes) if self.distinct is None else self.distinct

    @property
    def analysed(self) -> int:
        """The patients of all arms, each counted once."""
        return sum(self.sizes) + sum(dict(self.further).values()) if self.distinct is None else self.distinct

    @property
    def arms(self) -> ArmSet:
        """The arms that have an estimate."""
        further = [label for label, _ in self.further if label not in self.without_estimate]
        return ArmSet((*self.labels, *further), len(self.labels), self.placebo)

    @property
    def all_sizes(self) -> dict[str, int]:
        """The patients of every arm, by its label; empty for figures from elsewhere."""
        return dict((*zip(self.labels, self.sizes, strict=False), *self.further))

    def titled(self, column: str) -> str:
        """Name a column by its label too, if the file gives it one."""
        label = dict(self.origin.columns).get(column) if self.origin else None
        return f"{label} ({column})" if label and not column.startswith(label) else column

    def read_from(self, frame: object, roles: Roles, *more_columns: object) -> "Source":
        """Note the frame's file, if it has one, and whether the columns that were used are still the file's."""
        origin = origin_of(frame, roles.columns(), *more_columns, subject=roles.subject)
        return self if origin is None else replace(self, origin=origin)

    def describing(self, figures: Mapping[str, tuple[float, ...]]) -> "Source":
        """Return a copy with these plain figures. `replace` would cost a tenth of a whole test."""
        copy = object.__new__(Source)
        vars(copy).update(vars(self), described=figures)
        return copy

    def describe(self, arm: int) -> str:
        """Name an arm at the start of a sentence."""
        arms = self.arms
        label = f" ({self.labels[arm]})" if arms.goes_by_role(arm) else ""
        return arms.as_subject(arm) + label


def joined(labels: Sequence[str]) -> str:
    """List names as R's `data:` line does."""
    return " and ".join(labels) if len(labels) < 3 else f"{', '.join(labels[:-1])}, and {labels[-1]}"


def data_name(outcome: str, group: str, arms: ArmSet) -> str:
    """Name a long frame's outcome, its column of arms and the main arms."""
    return f"{outcome} by {group} ({joined(arms.labels[: arms.main])})"


def warn_of_many_missing(source: Source) -> None:
    """Warn if an arm has lost more than a tenth of its outcomes, and more than one."""
    main = [ARMS[k] if source.arms.goes_by_role(k) else label for k, label in enumerate(source.labels)]
    names = (*main, *dict(source.further))
    arms = zip(names, (*source.missing, *source.further_missing), source.all_sizes.values(), strict=False)
    if lost := [f"{gone} of {gone + size} on {arm}" for arm, gone, size in arms if gone > max(1, (gone + size) / 10)]:
        warn(
            f"Many outcomes are missing, and those patients are left out: {', '.join(lost)}. The result holds only if "
            "they are like the others of their arm. Check it by imputing them."
        )
