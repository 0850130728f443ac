"""What a file's reader leaves in a frame for the analysis: cells it could not read, and notes in `attrs`."""

from dataclasses import dataclass

#: The rows that were left out: a list of dicts with `line`, `reason` and `text`.
SKIPPED = "skipped"
#: The merged ranges of a worksheet whose value was given to each of their rows.
MERGED = "merged"
#: For each text column, the codes such as "NA" that were read as missing.
READ_AS_MISSING = "read_as_missing"
#: For each column of numbers, spellings such as "1.1" and "1.10" that became one number.
READ_AS_ONE = "read_as_one"
#: For each column whose codes were replaced by labels, the code of each label.
VALUE_LABELS = "value_labels"
#: The file's name and SHA-256, and the labels that it gives to columns. See `origin`.
FILE, SHA256, COLUMN_LABELS = "file", "sha256", "column_labels"


@dataclass(frozen=True, repr=False)
class Unreadable:
    """Stands in for a value that could not be read faithfully. An analysis that uses it raises `problem`."""

    text: str
    problem: str

    def __repr__(self) -> str:
        return f"<{self.text}>"
