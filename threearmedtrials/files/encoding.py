"""Text in any encoding and with any line ends becomes UTF-8 that pandas' parser can take."""

import codecs
import re

import numpy as np

from .._errors import counted, warn
from .._options import option
from .source import FileContent

_BOMS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = [
    "cp1252",
    "cp1250",
    "cp1251",
    "cp1253",
    "cp1254",
    "mac_roman",
    "cp850",
    "cp932",
    "gb18030",
    "cp949",
]
_STRAY_BYTE = re.compile("[\udc80-\udcff]")


def _not_text() -> ValueError:
    return ValueError(f"The file is not text. If it has another format, name that with {option('format', ...)}.")


def _marked_encoding(raw: bytes) -> str | None:
    """Return the encoding that a byte-order mark or the zero bytes of UTF-16 show, if any."""
    for bom, encoding in _BOMS:
        if raw.startswith(bom):
            return encoding
    even, odd = raw[:2000:2].count(0), raw[1:2000:2].count(0)
    if abs(even - odd) > len(raw[:2000]) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _guess_code_page(raw: bytes) -> str:
    from charset_normalizer import from_bytes

    # Digits say nothing about the code page, and would drown the few words that do.
    cells = re.split(rb"[,;\t\r\n\"]", raw[: 2**20])
    words = b" ".join(dict.fromkeys(cell for cell in cells if not cell.isascii()))
    matches = {name: m.chaos for m in from_bytes(words, cp_isolation=_CODE_PAGES) for name in m.could_be_from_charset}
    return min(_CODE_PAGES, key=lambda name: round(matches.get(name, 9.0), 1))


def decode(raw: bytes, encoding: str | None) -> str:
    """Decode the bytes, with a warning if the encoding had to be guessed."""
    encoding = encoding or _marked_encoding(raw)
    try:
        return raw.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise ValueError(f"The file is truncated, or not in the encoding {encoding}: {error}.") from None
    if b"\0" in raw:
        raise _not_text()
    lenient = raw.decode(errors="surrogateescape")
    stray = len(_STRAY_BYTE.findall(lenient))
    # The file counts as UTF-8 if at least half of its non-ASCII characters are valid.
    if len(lenient) - len(lenient.encode("ascii", "ignore")) >= 2 * stray:
        warn(f"The file is UTF-8 but for {counted(stray, 'byte')}, read as cp1252. Check its labels.")
        return _STRAY_BYTE.sub(lambda byte: bytes([ord(byte[0]) & 0xFF]).decode("cp1252", "replace"), lenient)
    guess = _guess_code_page(raw)
    warn(
        f"The file is not UTF-8 and was read as {guess}. Numbers are unaffected; if labels look wrong, pass "
        f"{option('encoding', ...)}."
    )
    return raw.decode(guess, errors="replace")


def _has_lone_return(block: bytes) -> bool:
    if b"\r" not in block:
        return False
    text = np.frombuffer(block, np.uint8)
    return block.endswith(b"\r") or bool(((text[:-1] == ord("\r")) & (text[1:] != ord("\n"))).any())


def _is_plain(block: bytes) -> bool:
    """Whether whole lines are UTF-8, without control bytes or a carriage return that ends a line alone."""
    if b"\0" in block or b"\x1a" in block or _has_lone_return(block):
        return False
    try:
        return block.isascii() or bool(block.decode())
    except UnicodeDecodeError:
        return False


def as_plain_text(source: FileContent, encoding: str | None) -> FileContent:
    """Return the file itself if it is plain UTF-8, and otherwise a converted copy in memory."""
    if encoding in (None, "utf-8", "utf-8-sig") and all(map(_is_plain, source.blocks_of_lines())):
        return source
    text = decode(source.read(), encoding).rstrip("\x1a")
    if "\0" in text:
        raise _not_text()
    return FileContent(source.name, re.sub(r"\r(?!\n)", "\n", text).encode())
