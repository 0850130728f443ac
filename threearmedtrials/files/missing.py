"""The codes that stand for a missing value. A blank cell always does."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Real
from typing import NamedTuple, Self

from .._errors import listing, show
from .._options import option
from ..inputs.arguments.scalars import one_or_several
from ..inputs.data.columns import NUMBER
from ..inputs.labels import as_text, loose


class Codes(NamedTuple):
    """The codes for a missing value in one column."""

    #: Words that are missing in any column.
    words: frozenset[str] = frozenset()
    #: Words, in lower case, that could be labels and so are missing only in a column of numbers.
    among_numbers: frozenset[str] = frozenset()
    numbers: tuple[float, ...] = ()

    def could_be(self, cell: object) -> bool:
        """Whether a text cell is one of the codes that are not numbers."""
        return isinstance(cell, str) and (cell in self.words or cell.lower() in self.among_numbers)


#: The default codes for text files and worksheets, which declare none of their own.
CUSTOMARY = Codes(frozenset({"NA", ".", "#N/A"}), frozenset({"na", "n/a", "#n/a", "nan", "null", "<na>"}))


def _read_codes(given: object) -> Codes:
    items = list(one_or_several(given))
    for item in items:
        if isinstance(item, bool) or not isinstance(item, str | Real):
            raise TypeError(f"{option('missing')} must list words or numbers, such as ['NA', -99]; found {show(item)}.")
    texts = {as_text(item) for item in items} - {""}
    numbers = {text for text in texts if NUMBER.fullmatch(text)}
    return Codes(frozenset(texts - numbers), numbers=tuple(map(float, numbers)))


@dataclass(frozen=True)
class MissingCodes:
    """The option `missing`: codes for all columns, or for some by name."""

    everywhere: Codes | None = None
    by_column: Mapping[str, Codes] = field(default_factory=dict)

    @classmethod
    def of(cls, given: object) -> Self:
        """Check the option `missing`, and return its codes."""
        if isinstance(given, Mapping):
            return cls(None, {loose(name): _read_codes(codes) for name, codes in given.items()})
        return cls(None if given is None else _read_codes(given))

    def for_columns(self, names: Sequence[str], default: Codes) -> list[Codes]:
        """Return each column's codes."""
        if unknown := self.by_column.keys() - set(map(loose, names)):
            raise ValueError(f"{option('missing')} names {listing(unknown)}, but the columns are {listing(names, 60)}.")
        return [self.by_column.get(loose(name), self.everywhere or default) for name in names]

    def could_be(self, cell: object) -> bool:
        """Whether a cell may be a code in some column, for rules that run before the columns are known."""
        return any(codes.could_be(cell) for codes in (self.everywhere or CUSTOMARY, *self.by_column.values()))
