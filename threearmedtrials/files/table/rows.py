"""Which rows under the header are not patients. A row is known by what it is, never by a list of words.

Each rule returns a reason to leave the row out, or None, or asks the user. They apply in this order:

1. The header again is left out.
2. So is a row with a formula that sums up its own column (not visible in xls files).
3. Names after a blank line, with patients under them, start a second table.
4. A row without numbers is a note if a word stands for its identifier, or if it is a sentence or set apart at the end.
5. In the last rows, one that follows a summary and lacks an identifier or label belongs to it.
6. Numbers beside a word for an identifier are a summary if they are a statistic: a count, sum, mean, median, minimum,
   maximum, SD, SE or variance, of the patients or of a group. Outside the patients, other numbers are a question.
7. A row that stands apart or lacks its labels is a summary if no patient would match its statistic by chance, and a
   question if one hardly would.
8. Last rows that look like patients, yet are statistics beyond coincidence, are a question.
"""

from collections.abc import Callable
from typing import NoReturn

import numpy as np

from ..._errors import show
from ..._options import option
from ...inputs.labels import as_text
from ...numerics.arrays import Mask
from ..common import ReadOptions
from .body import Body
from .skipped import Skipped

_SUMMARY, _NOTE, _REPEATED_HEADER = "a summary", "a note", "the header again"
_A_STATISTIC = "a summary row, since its numbers are a statistic of the rows above"
#: The last rows are always examined; the others only if something marks them.
_TAIL = 12
#: In a longer table each statistic takes too long to try every start of an unmarked summary.
_SHORT_TABLE = 20_000
_MOST_MARKED = 100
# Bounds on the chance that a patient's numbers match a statistic as a row's do.
_UNLIKELY, _NO_COINCIDENCE = 0.02, 1e-4


class _Review:
    """The state of the review: which rows still count as patients."""

    def __init__(self, body: Body, options: ReadOptions) -> None:
        self.body, self.reasons = body, dict[int, str]()
        self.settled = np.isin(body.lines, list(options.keep_rows))
        self.patients: Mask = np.ones(len(body), dtype=bool)
        if body.identifiers:
            self.patients &= ~body.identifiers.labelled | self.settled

    def others(self, row: int) -> Mask:
        """The patients that a summary in this row could describe: those above it, or else those below."""
        others = self.patients.copy()
        others[slice(row, None) if others[:row].any() else row] = False
        return others

    def is_out_of_place(self, row: int) -> bool:
        """Whether the row is outside the patients, or lacks a label that they all have."""
        is_among_them = self.patients[:row].any() and self.patients[row + 1 :].any()
        return not is_among_them or self.body.has_holes(row, self.others(row))

    def is_below_the_table(self, row: int) -> bool:
        """Whether the row follows a blank line, or a row that was left out."""
        return bool(self.body.set_apart[row]) or row - 1 in self.reasons

    def ask(self, row: int, what: str) -> NoReturn:
        """Raise an error that asks the user whether the row is a patient or `what`."""
        line, _, text = Skipped.of(self.body.lines[row], self.body.cells(row), "")
        raise ValueError(
            f"The row in line {line} ({show(text)}) could be a patient or {what}. Pass "
            f"{option('skip_rows', [line])} to leave it out, or {option('keep_rows', [line])} to keep it."
        )


def _repeats_the_header(review: _Review, row: int) -> str | None:
    pairs = zip(review.body.names, review.body.cells(row), strict=True)
    return _REPEATED_HEADER if all(as_text(cell) == name for name, cell in pairs if name) else None


def _sums_by_formula(review: _Review, row: int) -> str | None:
    body = review.body
    formulas = body.aggregates.get(int(body.lines[row]), set()) & body.measures.keys()
    if formulas and body.numbers(row).keys() - formulas and not body.is_labelled(row):
        review.ask(row, "a summary row: some of its cells sum up their column, and others are plain numbers")
    return _SUMMARY if formulas else None


def _starts_another_table(review: _Review, row: int) -> None:
    """Raise if the row holds column names after a blank line, with patients under them."""
    body = review.body
    if not (body.set_apart[row] and body.words_among_numbers(row)) or body.numbers(row) or body.has_familiar_label(row):
        return
    below = range(row + 1, min(row + 4, len(body)))
    if len(body.named_cells(row)) > 1 and any(body.numbers(other) and not body.is_labelled(other) for other in below):
        first, last = int(body.lines[row]), int(body.lines[-1])
        raise ValueError(
            f"Another table seems to start in line {first}. Pass {option('skip_rows', range(first, last + 1))} to "
            f"read the first one, or {option('header_row', first)} for the second; {option('keep_rows', [first])} "
            "takes the line as a patient."
        )


def _is_a_note(review: _Review, row: int) -> str | None:
    """Leave out a row of words alone: in place of an identifier, or as a sentence or set apart after the data."""
    body = review.body
    if body.numbers(row) or body.is_identified(row):
        return None
    cells = body.named_cells(row)
    is_thin = 2 * len(cells) <= sum(map(bool, body.names)) or bool(body.words_among_numbers(row))
    if body.is_labelled(row):
        return _NOTE if is_thin or not body.has_familiar_label(row) else None
    numbers_follow = any(map(body.numbers, range(row + 1, min(row + _TAIL, len(body)))))
    if not is_thin or numbers_follow or body.has_familiar_label(row):
        return None
    words = [cell for cell in body.cells(row) if isinstance(cell, str) and not body.columns[0].missing.could_be(cell)]
    stands_apart = not cells or review.is_below_the_table(row)
    return _NOTE if any(" " in word or (word and stands_apart) for word in words) else None


def _is_a_labelled_summary(review: _Review, row: int) -> str | None:
    """Leave out a summary that has numbers beside a word in place of an identifier."""
    body = review.body
    if not (body.is_labelled(row) and body.numbers(row)):
        return None
    chance = body.chance_as_patient(row, review.others(row))
    if not review.is_out_of_place(row):
        return _SUMMARY if chance is not None and chance < _UNLIKELY else None
    if chance is None and not review.is_below_the_table(row):
        review.ask(row, "a summary row, since a word stands where the identifiers do")
    return _SUMMARY


def _is_an_unlabelled_summary(review: _Review, row: int) -> str | None:
    """Leave out a row whose form differs from the patients', and whose numbers match a statistic beyond chance."""
    body, others = review.body, review.others(row)
    if body.is_labelled(row) or body.is_identified(row) or not body.numbers(row):
        return None
    lacks_a_label = bool(body.identifiers) or body.has_holes(row, others)
    if not (lacks_a_label or 1 in body.label_counts(row) or review.is_below_the_table(row)):
        return None
    chance = body.chance_as_patient(row, others)
    if chance is None or chance >= _UNLIKELY:
        return None
    if chance >= _NO_COINCIDENCE and review.is_out_of_place(row):
        review.ask(row, _A_STATISTIC)
    return _SUMMARY if chance < _NO_COINCIDENCE else None


def _continues_a_summary(review: _Review, row: int) -> str | None:
    """Leave out the last rows of a summary block, which can hold unrecognised statistics such as quartiles."""
    body = review.body
    follows = review.reasons.get(row - 1) == _SUMMARY and row >= len(body) - _TAIL and not body.is_identified(row)
    if follows and body.numbers(row) and (body.identifiers or body.has_holes(row, review.others(row))):
        return _SUMMARY
    return None


_RULES: tuple[Callable[[_Review, int], str | None], ...] = (
    _repeats_the_header,
    _sums_by_formula,
    _starts_another_table,
    _is_a_note,
    _continues_a_summary,
    _is_a_labelled_summary,
    _is_an_unlabelled_summary,
)


def _marked_rows(body: Body) -> list[int]:
    """List the rows worth examining. A mark that many rows have means nothing."""
    named = next((k for k, name in enumerate(body.names) if name), 0)
    always = [body.columns[named].equals(body.names[named]), np.isin(body.lines, list(body.aggregates))]
    if_rare = [body.set_apart]
    if body.identifiers:
        always.append(body.identifiers.labelled)
        if_rare.append(~body.identifiers.column.filled)
    else:
        if_rare += [~column.filled for column in body.categories.values()]
        if_rare += [(column.frequency == 1)[column.codes] for column in body.categories.values()]
    marked = np.logical_or.reduce([*always, *(mark for mark in if_rare if np.count_nonzero(mark) <= _MOST_MARKED)])
    marked[-_TAIL:] = True
    return np.flatnonzero(marked).tolist()


def _is_a_total(body: Body, row: int, patients: Mask) -> bool:
    """Whether two or more numbers all lie beyond every patient's. Even an identifier does not explain that."""
    numbers = body.numbers(row)
    beyond = (not (np.abs(body.measures[k][patients]) >= abs(x)).any() for k, x in numbers.items())
    return len(numbers) > 1 and all(beyond)


def _refuse_unmarked_summary(review: _Review) -> None:
    """Raise if the last rows look like any patient, yet are statistics of the rest beyond coincidence."""
    body = review.body
    tail = np.flatnonzero(review.patients)[-(_TAIL if len(body) <= _SHORT_TABLE else 1) :].tolist()
    for start, first in enumerate(tail):
        above, joint = review.patients.copy(), 1.0
        above[first:] = False
        if np.count_nonzero(above) < 3:
            continue
        for row in tail[start:]:
            vouched = review.settled[row] or (body.is_identified(row) and not _is_a_total(body, row, above))
            chance = None if vouched else body.chance_as_patient(row, above)
            if chance is None:
                break
            joint *= chance
        # The fewer of the last rows match, the more starts there were to find a match by luck.
        if joint < (_NO_COINCIDENCE if chance is not None else _NO_COINCIDENCE / 100):
            review.ask(first, _A_STATISTIC)


def find_other_rows(body: Body, options: ReadOptions) -> dict[int, str]:
    """Return the rows that are not patients, each with the reason."""
    review = _Review(body, options)
    for row in _marked_rows(body):
        if review.settled[row]:
            continue
        reason = next(filter(None, (rule(review, row) for rule in _RULES)), None)
        review.patients[row] = reason is None
        if reason:
            review.reasons[row] = reason
    _refuse_unmarked_summary(review)
    return review.reasons
