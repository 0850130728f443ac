"""A path or an open file becomes unpacked bytes within the size limit."""

import bz2
import gzip
import io
import lzma
import os
import re
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path, PurePath
from typing import IO, Any

from .._errors import show
from ..inputs.limits import MAX_FILE_BYTES
from .common import library_errors

_PACKED_SUFFIXES = (".gz", ".bz2", ".xz")
_PACKERS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY&SY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
_ZLIB = re.compile(rb"\x78[\x01\x9c\xda]|\x78\x5e.{0,40}[\x80-\xff]", re.DOTALL)
_BLOCK = 2**20


@dataclass(frozen=True)
class FileContent:
    """A file's content, on disk or in memory."""

    name: str
    content: Path | bytes
    #: Whether the content is all of the stored file's bytes, unlike that of a stream that decodes or unpacks it.
    is_whole_file: bool = True

    def open(self) -> IO[bytes]:
        """Return a new stream from the start."""
        return io.BytesIO(self.content) if isinstance(self.content, bytes) else self.content.open("rb")

    def read(self, size: int = -1) -> bytes:
        """Return the first `size` bytes, or all."""
        with self.open() as stream:
            return stream.read(size)

    def blocks_of_lines(self) -> Iterator[bytes]:
        """Yield the content in blocks that end where a line does."""
        with self.open() as stream:
            while block := stream.read(_BLOCK):
                yield block + stream.readline()

    @property
    def suffix(self) -> str:
        """The extension, without one that marks compression."""
        name = PurePath(self.name.lower())
        return (PurePath(name.stem) if name.suffix in _PACKED_SUFFIXES else name).suffix


def check_size(size: int, state: str = "unpacked") -> None:
    """Refuse content that is past the limit."""
    if size > MAX_FILE_BYTES:
        raise ValueError(f"The file is too large: {state}, it is above the limit of {MAX_FILE_BYTES:,} bytes.")


def _read_within_limit(stream: Any) -> bytes:
    """Read to the end, or to just past the limit."""
    content = io.BytesIO()
    while content.tell() <= MAX_FILE_BYTES and (block := stream.read(_BLOCK)):
        content.write(block.encode() if isinstance(block, str) else block)
    return content.getvalue()


def locate(source: object) -> FileContent:
    """Find a path on disk, or read an open file from where it stands. It stays open."""
    if isinstance(source, str | os.PathLike):
        path = Path(source).expanduser()
        if not path.exists():
            raise FileNotFoundError(f"There is no file {str(path)!r}.")
        if not path.is_file():
            raise ValueError(f"{path} is not a regular file.")
        return FileContent(path.name, path)
    if not hasattr(source, "read"):
        raise TypeError(f"source must be the name of a file, or an open file; found {show(source)}.")
    name = getattr(source, "name", None)
    named = isinstance(name, str | os.PathLike) and name
    is_raw = isinstance(getattr(source, "raw", source), io.FileIO | io.BytesIO | io.StringIO)
    is_whole_file = is_raw and source.seekable() and source.tell() == 0  # type: ignore[attr-defined]
    return FileContent(Path(named).name if named else "The open file", _read_within_limit(source), is_whole_file)


def unpack(source: FileContent) -> FileContent:
    """Undo gzip, bzip2, xz or zlib compression."""
    size = len(source.content) if isinstance(source.content, bytes) else source.content.stat().st_size
    check_size(size, "as it is")
    start = source.read(64)
    opener = next((opener for magic, opener in _PACKERS.items() if re.match(magic, start)), None)
    if opener is None and not _ZLIB.match(start):
        return source
    with library_errors("a compressed file"), source.open() as stream:
        content = _inflate(stream.read()) if opener is None else _read_within_limit(opener(stream))
    check_size(len(content))
    return FileContent(source.name, content)


def _inflate(packed: bytes) -> bytes:
    inflater = zlib.decompressobj()
    content = inflater.decompress(packed, MAX_FILE_BYTES + 1)
    if not inflater.eof and len(content) <= MAX_FILE_BYTES:
        raise EOFError("the compressed stream ends early")
    return content
