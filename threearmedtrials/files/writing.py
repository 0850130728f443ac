"""Writing several new files into a folder, all or none."""

import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path

from .._errors import listing, show


def check_folder(folder: str | os.PathLike[str], names: Iterable[str]) -> Path:
    """Refuse a folder in which one of these files would be overwritten."""
    path = Path(folder).expanduser()
    if path.exists() and not path.is_dir():
        raise FileExistsError(f"{show(str(folder))} is a file, not a folder.")
    if taken := [name for name in names if os.path.lexists(path / name)]:
        raise FileExistsError(f"{show(str(folder))} already holds {listing(taken)}. Choose a new folder.")
    return path


def _remove_if_empty(folder: Path) -> None:
    if not any(folder.iterdir()):
        folder.rmdir()


@contextmanager
def new_files(folder: str | os.PathLike[str], contents: Mapping[str, bytes]) -> Iterator[Path]:
    """Write the files, and make their folders. If that or the `with` block fails, remove them all again."""
    path = check_folder(folder, contents)
    with ExitStack() as undo:
        for name, content in contents.items():
            for parent in reversed((path / name).parents):
                if not parent.exists():
                    parent.mkdir()
                    undo.callback(_remove_if_empty, parent)
            with (path / name).open("xb") as file:
                undo.callback((path / name).unlink)
                file.write(content)
        yield path
        undo.pop_all()
