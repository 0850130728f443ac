"""Writing a file without risking the one that is there."""

import os
import secrets
import shutil
from contextlib import suppress
from pathlib import Path

from .._errors import show


def replace_file(target: Path, content: bytes, what: str) -> None:
    """Write beside the target and rename, so that a failure leaves the old file whole."""
    named, target = str(target), target.resolve()
    draft = target.with_name(f".{secrets.token_hex(8)}.tmp")
    try:
        with draft.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        with suppress(FileNotFoundError):
            shutil.copymode(target, draft)
        draft.replace(target)
    except OSError as error:
        raise type(error)(f"{what} {show(named)} could not be written: {error.strerror}.") from error
    finally:
        draft.unlink(missing_ok=True)
