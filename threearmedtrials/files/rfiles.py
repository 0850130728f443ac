"""R's rds and rda files, parsed by rdata. R itself is not needed, and nothing in a file is run."""

import re
from collections.abc import Iterator
from pathlib import PurePath
from typing import Any

import pandas as pd

from .._errors import import_extra
from .common import ReadOptions, library_errors, pick_table
from .rvectors import RObject, variables_of
from .source import FileContent
from .variables import frame_from_variables

_BINARY_START = re.compile(rb"(RDX[23]\n)?X\n")
# Types of object that rdata does not know. None can be a usable column, but a workspace may hold them.
_WEAK_REFERENCE, _RAW, _PERSISTENT, _PACKAGE, _BASE_NAMESPACE, _UNBOUND = 23, 24, 247, 248, 250, 252
_HAS_ATTRIBUTES = 1 << 9


def _parse(raw: bytes) -> Any:
    from rdata import parser
    from rdata.parser._xdr import ParserXDR

    nothing = parser.RObjectInfo(parser.RObjectType.NIL, object=False, attributes=False, tag=False, gp=0, reference=0)

    class Tolerant(ParserXDR):  # type: ignore[misc]
        """Steps over the objects that rdata cannot parse."""

        def parse_R_object(
            self, reference_list: Any = None, bytecode_rep_list: Any = None, info_int: Any = None
        ) -> Any:
            references = [] if reference_list is None else reference_list
            start = self.file.tell()
            flags = int.from_bytes(self.file.read(4)) if info_int is None else 0
            kind, stand_in = flags & 0xFF, parser.RObject(nothing, None, None)
            if kind not in (_WEAK_REFERENCE, _RAW, _PERSISTENT, _PACKAGE, _BASE_NAMESPACE, _UNBOUND):
                self.file.seek(start)
                return super().parse_R_object(references, bytecode_rep_list, info_int)
            if kind == _RAW:
                self.parse_string(self.parse_int())
            if kind in (_PERSISTENT, _PACKAGE):
                self.parse_int()
                self._parse_vector_value(references, bytecode_rep_list)
            if kind in (_PERSISTENT, _PACKAGE, _WEAK_REFERENCE):
                references.append(stand_in)
            if flags & _HAS_ATTRIBUTES:
                self.parse_R_object(references, bytecode_rep_list)
            return stand_in

    start = _BINARY_START.match(raw)
    if start is None:
        return parser.parse_data(raw, expand_altrep=False)
    return Tolerant(memoryview(raw)[start.end() :], expand_altrep=False, altrep_constructor_dict={}).parse_all()


def _frames(name: str, item: RObject) -> Iterator[tuple[str, RObject]]:
    """Yield the object if it is a data frame, or the data frames of a workspace or a plain list."""
    if "data.frame" in item.classes:
        yield name, item
    elif not item.classes:
        yield from ((key, member) for key, member in item.members() if "data.frame" in member.classes)


def read_r_file(source: FileContent, options: ReadOptions) -> pd.DataFrame:
    """Read a data frame. Without `sheet`, the file must hold just one; its other objects are ignored."""
    import_extra("rdata", "files", "Reading R's files")
    with library_errors("an R data file"):
        parsed = _parse(source.read())
    content = RObject(parsed.object, options.encoding or parsed.extra.encoding or "utf-8")
    frames = dict(_frames(PurePath(source.name).stem, content))
    if not frames:
        raise ValueError("The file holds no data frame. Convert the data with as.data.frame() and save it again.")
    return frame_from_variables(variables_of(frames[pick_table(list(frames), options.sheet)]), options)
