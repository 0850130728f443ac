"""A study's files become frames, or the caller's frames take their place."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd

from .._errors import Cautions, listing, nearest, show
from ..files.reader import read_numbered
from ..inputs.data.file_notes import SHA256
from ..inputs.frames import as_pandas, read_frame
from ..inputs.labels import check_columns
from ..inputs.place import Place
from ..inputs.protocol import DataFile, FileRecord, StudyProtocol


def place_of(protocol: StudyProtocol, file: DataFile) -> Place:
    """Return the first place at which the study names a file."""
    if file == protocol.patients:
        return protocol.place.at("patients", "file")
    return protocol.place.at("endpoints", next(x.name for x in protocol.endpoints if x.file == file), "file")


def frames_in(data: object, protocol: StudyProtocol) -> dict[str, pd.DataFrame]:
    """Return the frames of the argument `data`, by `DataFile.key`. A study of one file also takes a bare frame."""
    files = protocol.files
    paths = [file.path for file in files]
    if isinstance(as_pandas(data), pd.DataFrame) and len(files) == 1:
        data = {paths[0]: data}
    if not isinstance(data, Mapping):
        raise TypeError(f"data must be a dict of frames by file, for {listing(paths)}; found a {type(data).__name__}.")
    frames = {}
    for key, frame in data.items():
        path, *sheet = key if isinstance(key, tuple) else (key,)
        named = [file for file in files if file.portable_path == DataFile(str(path)).portable_path]
        named = [file for file in named if not sheet or sheet == [dict(file.options).get("sheet")]]
        if len(named) > 1:
            raise ValueError(f"The study reads several tables of {show(path)}. Give each frame under (path, sheet).")
        if not named:
            raise ValueError(f"data has {show(key)}, but the study's files are {listing(paths)}.{nearest(path, paths)}")
        frames[named[0].key] = read_frame(frame)
        check_columns(frames[named[0].key])
    return frames


def read_files(
    protocol: StudyProtocol, folder: Path, given: Mapping[str, pd.DataFrame]
) -> tuple[dict[str, pd.DataFrame], tuple[FileRecord, ...]]:
    """Read the files that are not `given`. Returns all frames by `DataFile.key`, and where each came from."""
    frames, records = dict(given), []
    for file in protocol.files:
        location, sha256, cautions = "", "", Cautions(silent=True)
        if file.key not in given:
            location = str(folder / Path(file.portable_path).expanduser())
            with place_of(protocol, file).naming_errors(), cautions:
                frames[file.key] = read_numbered(location, **dict(file.options))
            sha256 = str(frames[file.key].attrs.pop(SHA256))
        records.append(FileRecord(file, location, sha256, len(frames[file.key]), tuple(cautions.messages)))
    return frames, tuple(records)


def read_files_again(
    protocol: StudyProtocol, records: Sequence[FileRecord], passed: Mapping[str, pd.DataFrame]
) -> dict[str, pd.DataFrame]:
    """Return the frames of an earlier run, and refuse a file that has changed since."""
    frames = dict(passed)
    for file, location, sha256, *_ in (record for record in records if record.file.key not in passed):
        if not location:
            raise ValueError(
                f"A stored result has no rows, and {file.path} was passed as a frame. Run the study again."
            )
        with place_of(protocol, file).naming_errors():
            frames[file.key] = read_numbered(location, **dict(file.options))
        if frames[file.key].attrs.pop(SHA256) != sha256:
            raise ValueError(f"{file.path} has changed since the study was run. Run it again.")
    return frames
