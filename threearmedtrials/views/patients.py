"""Who was analysed, and from which data, for a report."""

from ..inputs.data.origin import Origin, RowCount
from ..inputs.data.source import Source
from .document import Part
from .summary import Rows, patient_rows
from .tables import Table


def _file_rows(origin: Origin) -> Rows:
    columns = "; ".join(f"{label} ({name})" if label else name for name, label in origin.columns)
    if origin.changed:
        verb = "was" if len(origin.changed) == 1 else "were"
        file = f"Not as in {origin.file}: {', '.join(origin.changed)} {verb} derived or changed after it was read."
    else:
        file = f"Some rows of {origin.file}" if origin.counts[-1].rows < origin.counts[0].rows else origin.file
    has_labels = any(label for _, label in origin.columns)
    rows = [("File", file), ("SHA-256", origin.sha256), ("Columns", columns if has_labels else "")]
    return [(name, text) for name, text in rows if text]


def _accounting(source: Source, counts: tuple[RowCount, ...]) -> Table:
    """Follow the patients from the file to the analysis."""
    analysed = source.analysed
    # An identifier that starts again in each arm or site counts too few.
    known = all(count.patients is not None and count.patients >= analysed for count in counts)
    rows, before = [], counts[0].patients
    for step, row_count, patients in (*counts, RowCount("Analysed", 0, analysed)):
        cells = [str(patients), str(max((before or 0) - (patients or 0), 0) or "–")] if known else []
        rows.append([step, str(row_count or "–"), *cells])
        before = patients
    if not known:
        rows[-1][0] = f"Analysed: {analysed} patients"
    return Table(["Step", "Rows left", *(["Patients left", "Patients removed"] if known else [])], rows)


def patient_parts(source: Source, population: str) -> list[Part]:
    """Name the data, and account for every patient."""
    origin, (patients, *covariates) = source.origin, patient_rows(source)
    selected = origin is not None and len(origin.counts) > 1
    if selected:
        patients = patients[0], patients[1].replace(" dropped:", " dropped after the selection:")
    rows = [*([("Population", population)] if population else []), ("Data", source.name)]
    parts = [Part("Data and patients", [*rows, *(_file_rows(origin) if origin else []), patients, *covariates])]
    if origin is not None and selected:
        parts.append(Part("From the file to the analysis", _accounting(source, origin.counts)))
    return parts
