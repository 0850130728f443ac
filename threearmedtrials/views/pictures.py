"""A figure becomes a file's bytes, in matplotlib's own style and in fonts that have its letters."""

import io
import logging
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from .._errors import Cautions, import_extra, listing, warn
from .document import Figure

_FONT = "DejaVu Sans"


def _lacking(letters: Iterable[str], file: str) -> set[str]:
    from matplotlib.font_manager import get_font

    font = get_font(file)
    return {letter for letter in letters if not font.get_char_index(ord(letter))}


def _fonts_for(letters: set[str]) -> tuple[list[str], set[str]]:
    """Return the installed families that the letters need, and the letters that none has."""
    from matplotlib import font_manager

    families, left = [_FONT], _lacking(letters, font_manager.findfont(_FONT))
    for file in sorted(font_manager.findSystemFonts()) if left else ():
        with suppress(RuntimeError, OSError, NotImplementedError):  # a broken font, or one of bitmaps
            name = font_manager.get_font(file).family_name
            if (rest := _lacking(left, file)) < left and "lastresort" not in name.lower().replace(" ", ""):
                font_manager.fontManager.addfont(file)
                families, left = [*families, name], rest
    return families, left


@contextmanager
def _without_remarks_on_fonts() -> Iterator[None]:
    """matplotlib reports each missing letter, and each font without a bold face, every time that it draws them."""
    logger = logging.getLogger("matplotlib.font_manager")
    before, logger.disabled = logger.disabled, True
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
            yield
    finally:
        logger.disabled = before


def render(figure: Figure, kind: str, purpose: str) -> tuple[bytes, set[str]]:
    """Return a picture such as "png", and the letters that no installed font has."""
    canvas_type = import_extra("matplotlib.figure", "plot", purpose).Figure
    from matplotlib import style, text

    def drawn() -> Any:
        canvas = canvas_type(figure.size, layout="constrained")
        figure.draw(ax=canvas.subplots())
        return canvas

    # The text has given the cautions.
    with style.context("default"), Cautions(silent=True), _without_remarks_on_fonts():
        canvas = drawn()
        families, missing = _fonts_for({x for label in canvas.findobj(text.Text) for x in label.get_text()} - {"\n"})
        with style.context({"font.family": families}):
            (drawn() if families[1:] else canvas).savefig(picture := io.BytesIO(), format=kind, dpi=200)
    return picture.getvalue(), missing


def warn_of_missing_letters(letters: set[str]) -> None:
    """Say once what the figures cannot show."""
    if letters:
        warn(
            f"No installed font has the letters {listing(sorted(letters))}, so the figures show boxes for them. "
            "Install a font for that script, such as one of the Noto family."
        )
