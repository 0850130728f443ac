"""The rows under the header, and the questions that the rules ask about one of them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from ...inputs.labels import loose
from ...numerics.arrays import Index, Mask
from .cells import BodyColumn, Cells
from .identifiers import Identifiers, find_identifiers
from .statistics import coincidence

_MOST_GROUPS = 50


@dataclass(frozen=True, eq=False)
class Body:
    """The filled rows under the header, stored by column."""

    #: The column names, with "" where there is none.
    names: Sequence[str]
    columns: Sequence[BodyColumn]
    lines: Index
    #: The rows that come after a blank line.
    after_gap: Mask
    #: A worksheet's formulas that aggregate their own column: the positions of their cells, by line.
    aggregates: dict[int, set[int]] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.lines)

    def take(self, rows: Index) -> Body:
        """Pick rows."""
        columns = [column.take(rows) for column in self.columns]
        return Body(self.names, columns, self.lines[rows], self.after_gap[rows], self.aggregates)

    def cells(self, row: int) -> list[Any]:
        """Return one row."""
        return [column.cell(row) for column in self.columns]

    def named_cells(self, row: int) -> list[Any]:
        """Return a row's filled cells in the columns that have a name."""
        return [cell for name, cell in zip(self.names, self.cells(row), strict=True) if name and cell != ""]

    @cached_property
    def identifiers(self) -> Identifiers | None:
        """The patients' identifiers, if a column holds them."""
        return find_identifiers(self.names, self.columns, len(self))

    @cached_property
    def measures(self) -> dict[int, Any]:
        """The values of each numeric column, the identifiers aside, by position."""
        aside = self.identifiers.position if self.identifiers else None
        found = {k: column.numbers for k, column in enumerate(self.columns) if k != aside}
        return {k: values for k, values in found.items() if values is not None}

    @cached_property
    def categories(self) -> dict[int, Cells]:
        """The text columns whose labels repeat, such as the arm."""
        return {
            k: column
            for k, column in enumerate(self.columns)
            if isinstance(column, Cells) and k not in self.measures and len(column.distinct) <= len(self) / 2 + 2
            if not (self.identifiers and k == self.identifiers.position)
        }

    @cached_property
    def set_apart(self) -> Mask:
        """The rows after a blank line, unless blank lines stand all over the table."""
        return self.after_gap & (2 * np.count_nonzero(self.after_gap) < len(self))

    def is_labelled(self, row: int) -> bool:
        """Whether a word stands where the identifiers do."""
        return self.identifiers is not None and bool(self.identifiers.labelled[row])

    def is_identified(self, row: int) -> bool:
        """Whether a row has an identifier like the others'."""
        return self.identifiers is not None and self.identifiers.vouches_for(row)

    def numbers(self, row: int) -> dict[int, float]:
        """Return the row's numbers in the numeric columns."""
        return {k: float(values[row]) for k, values in self.measures.items() if not np.isnan(values[row])}

    def words_among_numbers(self, row: int) -> list[str]:
        """Return the row's words in the numeric columns."""
        cells = ((self.columns[k], self.columns[k].cell(row)) for k in self.measures.keys() - self.numbers(row).keys())
        return [cell for column, cell in cells if isinstance(cell, str) and cell and not column.missing.could_be(cell)]

    def label_counts(self, row: int) -> list[int]:
        """Count how often each of the row's labels occurs in its column."""
        filled = (column for column in self.categories.values() if column.filled[row])
        return [int(column.frequency[column.codes[row]]) for column in filled]

    def has_familiar_label(self, row: int) -> bool:
        """Whether the row has a label, such as an arm, that other rows have too."""
        return max(self.label_counts(row), default=0) > 1

    def has_holes(self, row: int, patients: Mask) -> bool:
        """Whether the row lacks an identifier or a label that all the patients have."""
        columns = [*self.categories.values(), *([self.identifiers.column] if self.identifiers else [])]
        return any(not column.filled[row] and column.filled[patients].all() for column in columns)

    def _groups(self, row: int, patients: Mask) -> Iterator[Mask]:
        """Yield the patients under each label that the row mentions, as "Mean New" mentions "New"."""
        text = [loose(cell) for cell in self.cells(row) if isinstance(cell, str)]
        for column in self.categories.values():
            labels = column.distinct if len(column.distinct) <= _MOST_GROUPS else [column.cell(row)]
            for label in labels:
                if label != "" and any(loose(label) in cell for cell in text):
                    yield patients & column.equals(label)

    def chance_as_patient(self, row: int, patients: Mask) -> float | None:
        """Return the chance that a patient would match a statistic of the others as this row does.

        The statistic may be of all patients or of a group. Returns None if the row matches none.
        """
        numbers = self.numbers(row)
        above = np.flatnonzero(patients[:row])
        breaks = np.flatnonzero(np.diff(above) > 1)
        scopes = [patients, *self._groups(row, patients)]
        if len(above) and (len(breaks) or patients[row:].any()):  # the block of patients just above
            block = np.zeros_like(patients)
            block[above[breaks[-1] + 1 if len(breaks) else 0 :]] = True
            scopes.append(block)
        chances = (coincidence((x, self.measures[k][scope]) for k, x in numbers.items()) for scope in scopes)
        return min((chance for chance in chances if chance is not None), default=None)
