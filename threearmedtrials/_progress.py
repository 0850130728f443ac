"""A progress bar for long runs."""

import sys
from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

T = TypeVar("T")


def with_progress(
    items: Iterable[T], size: Callable[[T], int], total: int, unit: str, shown: bool | None
) -> Iterator[T]:
    """Pass the items on. By default the bar shows after two seconds, in a terminal or a notebook."""
    watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    if not (watched if shown is None else shown):
        yield from items
        return
    from tqdm import tqdm  # the text bar also works in notebooks that lack widgets

    with tqdm(total=total, unit=unit, unit_scale=True, delay=0 if shown else 2) as bar:
        for item in items:
            yield item
            bar.update(size(item))
