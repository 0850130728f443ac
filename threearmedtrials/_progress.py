"""A progress bar for long runs."""

import sys
from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

T = TypeVar("T")


def with_progress(
    items: Iterable[T], size: Callable[[T], int], total: int, unit: str, shown: bool | None
) -> Iterator[T]:
    """Yield the items while a bar counts them. If `shown` is None, a terminal or notebook gets it after two seconds."""
    is_interactive = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    if not (is_interactive if shown is None else shown):
        yield from items
        return
    from tqdm import tqdm  # the text bar also works in notebooks that lack widgets

    with tqdm(total=total, unit=unit, unit_scale=True, delay=0 if shown else 2) as bar:
        for item in items:
            yield item
            bar.update(size(item))
