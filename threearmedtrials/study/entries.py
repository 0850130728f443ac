"""The values of a study file, each of which knows its place and can check its type."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, TypeVar

from .._errors import listing, nearest, show
from ..inputs.arguments.scalars import flag, number
from ..inputs.labels import as_text, loose
from ..inputs.limits import MAX_STUDY_TABLES
from ..inputs.place import Place

T = TypeVar("T")


def name_among(typed: object, known: Collection[str], what: str) -> str:
    """Return the one of the `known` names that was typed, in any letter case or padding."""
    matches = [name for name in known if name == typed] or [name for name in known if loose(name) == loose(typed)]
    if len(matches) != 1:
        raise ValueError(f"There is no {what} {show(typed)}.{nearest(typed, known)} The study has {listing(known)}.")
    return matches[0]


class Entry(NamedTuple):
    """A value and its place. The value None stands for a key that is not given."""

    value: Any
    place: Place

    def __bool__(self) -> bool:
        return self.value is not None

    @property
    def key(self) -> str:
        """The last key that leads here."""
        return next((key for key in reversed(self.place.keys) if isinstance(key, str)), "the study")

    def error(self, message: str) -> ValueError:
        """Return an error about this value."""
        return self.place.error(message)

    def checked(self, check: Callable[[Any], T]) -> T:
        """Apply a check to a value that must be given."""
        if self.value is None:
            raise self.error("This key is missing.")
        with self.place.naming_errors():
            return check(self.value)

    def _of_type(self, types: Any, what: str) -> Any:
        if not isinstance(self.checked(lambda value: value), types):
            raise self.error(f"This must be {what}; found {show(self.value)}.")
        return self.value

    def text(self) -> str:
        """Return text that is not blank."""
        if not as_text(self._of_type(str, "text in quotes")):
            raise self.error("This must not be blank.")
        return self.value

    def label(self) -> str:
        """Return an arm's label, which may be a number."""
        return as_text(self.value if isinstance(self.value, int | float) else self.text())

    def number(self) -> float:
        """Return a finite number."""
        return self.checked(lambda value: number(self.key, value))

    def flag(self) -> bool:
        """Return true or false."""
        return flag(self.key, self._of_type(bool, "true or false, without quotes"))

    def name(self, known: Collection[str], what: str) -> str:
        """Return one of the study's own names."""
        return self.checked(lambda _: name_among(self.label(), known, what))

    def each(self) -> list["Entry"]:
        """Return the items of a list, or else the single value."""
        if isinstance(self.value, list | tuple):
            return [Entry(item, self.place.at(position)) for position, item in enumerate(self.value)]
        return [self]

    def at(self, key: str) -> "Entry":
        """Return the value of a table's key."""
        return Entry(self._of_type(Mapping, "a table").get(key) if self else None, self.place.at(key))

    def pairs(self) -> Iterator[tuple[str, "Entry"]]:
        """Yield the keys and values of a table, which need not be given."""
        table = self._of_type(Mapping, "a table") if self else {}
        if len(table) > MAX_STUDY_TABLES:
            raise self.error(f"This table has more entries than the limit of {MAX_STUDY_TABLES}.")
        for key, value in table.items():
            yield str(key), Entry(value, self.place.at(str(key)))

    def named_tables(self) -> dict[str, "Entry"]:
        """Return the tables under the user's own names, which must differ in more than letter case."""
        tables = dict(self.pairs())
        spellings = list(map(loose, tables))
        for position, entry in enumerate(tables.values()):
            if not spellings[position] or spellings[position] in spellings[:position]:
                raise entry.error("Each name must differ from the others, and must not be blank.")
        return tables

    def by_name(self, known: Collection[str], what: str) -> dict[str, "Entry"]:
        """Return a table whose keys are the study's own names."""
        for key, entry in self.pairs():
            if dotted := [name for name in known if loose(name).startswith(f"{loose(key)}.") and key not in known]:
                raise entry.error(f'Put a name with a dot in quotes, as in "{dotted[0]}" = 1.')
        return {Entry(key, entry.place).name(known, what): entry for key, entry in self.named_tables().items()}

    def with_keys(self, known: Sequence[str], homes: Mapping[str, str] = {}) -> "Entry":
        """Refuse any other key of a table. `homes` says where some other keys belong."""
        for key, entry in self.pairs():
            if key not in known:
                advice = f" It belongs {homes[key]}." if key in homes else nearest(key, known)
                raise entry.error(f"The key {show(key)} is unknown here.{advice} The keys are {listing(known)}.")
        return self
