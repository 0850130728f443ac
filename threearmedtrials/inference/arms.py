"""The arms of a model: their order, their names and the pairs that are compared."""

from typing import NamedTuple

import numpy as np

from ..numerics.arrays import ARMS, PAIRED_ARMS, Array


class ArmSet(NamedTuple):
    """A model's arms: the main ones (experiment, reference and placebo, or just two), then any further ones."""

    #: Each arm's own label.
    labels: tuple[str, ...] = ARMS
    #: The number of main arms.
    main: int = 3
    #: The position of placebo, or None if the model knows none.
    placebo: int | None = 2

    @property
    def names(self) -> tuple[str, ...]:
        """What tables and messages call the arms: three main ones by their roles, and all others by their labels."""
        further = (f"{label} (further arm)" if label in ARMS else label for label in self.labels[3:])
        return (*ARMS, *further) if self.main == 3 else self.labels

    @property
    def pairs(self) -> tuple[tuple[int, int], ...]:
        """The pairs to compare: the main arms with each other, then each further arm with the control arms."""
        controls = (2, 1) if self.main == 3 else (1,)
        further = ((arm, control) for arm in range(self.main, len(self.labels)) for control in controls)
        return (*(PAIRED_ARMS if self.main == 3 else [(0, 1)]), *further)

    @property
    def contrasts(self) -> dict[str, Array]:
        """The contrast of each of `pairs`, by a name such as "experiment - placebo"."""
        unit, names = np.eye(len(self.labels)), self.names
        return {f"{names[first]} - {names[second]}": unit[first] - unit[second] for first, second in self.pairs}

    def goes_by_role(self, arm: int) -> bool:
        """Whether an arm's label says no more than its role, as "exp" and R's "xExp" do."""
        label = self.labels[arm].lower().removeprefix("x")
        return arm < 3 == self.main and label in (ARMS[arm][:3], ARMS[arm], f"{ARMS[arm]}al")

    def describe(self, arm: int) -> str:
        """Name an arm within a message: "the placebo arm", or "the arm 'Low'"."""
        return f"the {ARMS[arm]} arm" if self.goes_by_role(arm) else f"the arm {self.labels[arm]!r}"

    def as_subject(self, arm: int) -> str:
        """Name an arm at the start of a message."""
        return f"T{self.describe(arm)[1:]}"


#: The arms of a plan, which have no labels but their roles.
THREE_ARMS = ArmSet()
