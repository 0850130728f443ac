"""Finding columns and arms by their labels."""

import re
import unicodedata
from collections.abc import Hashable, Iterable, Mapping, Sequence
from datetime import datetime, time
from numbers import Real

import numpy as np
import pandas as pd

from .._errors import listing, nearest, show
from .._options import either, option
from ..inference.arms import ArmSet
from ..numerics.arrays import ARMS

#: What pandas.read_sas makes of a zero in a SAS transport file.
SAS_ZERO = 16.0**-65

Arms = Sequence[Hashable] | Mapping[str, Hashable] | None

#: Ends an error of a call that cannot state the claim.
FIT_AND_CLAIM = (
    "fit the model with fit_arms or another fit_ function, and state the claim by its difference() or ratio()"
)

_INVISIBLE = dict.fromkeys(map(ord, "\u00ad\u200b\u2060\ufeff"))
_DASHES = dict.fromkeys(map(ord, "\u2010\u2011\u2013\u2212"), "-")
_ALIASES = {"exp": 0, "experiment": 0, "experimental": 0, "ref": 1, "reference": 1, "pla": 2, "placebo": 2}
_PLACEBO = re.compile(r"(matching |pooled )?(placebo|vehicle|sham|pbo)( (arm|group|control|cream|gel))?")
_LOGARITHM = re.compile(r"^(?i:log|ln)(10|2)?([_. A-Z]|auc|cmax)|[_. ](?i:log|ln)(10|2)?$|^(?i:lauc|lcmax)")


def as_text(label: object) -> str:
    """Spell a label without padding, alike for 54, 54.0, "54" and b"54"."""
    if type(label) is str and label.isascii():
        return " ".join(label.split())
    if isinstance(label, bytes):
        raw = label
        try:
            label = raw.decode()
        except UnicodeDecodeError:
            label = raw.decode("latin-1")
    elif isinstance(label, datetime) and pd.notna(label) and label.time() == time():
        label = label.date()
    elif isinstance(label, Real) and not isinstance(label, bool):
        value = 0.0 if label == SAS_ZERO else float(label)
        label = int(value) if value.is_integer() and abs(value) < 2**53 else label
    return unicodedata.normalize("NFC", " ".join(str(label).translate(_INVISIBLE).split()))


def loose(label: object) -> str:
    """As `as_text`, in one letter case and with one kind of dash."""
    return as_text(label).casefold().translate(_DASHES)


def check_columns(frame: pd.DataFrame) -> None:
    """Refuse a frame in which a name could mean two columns."""
    if not frame.columns.is_unique:
        names = listing(frame.columns[frame.columns.duplicated()].unique())
        raise ValueError(f"The frame has duplicate column names: {names}. Give each column its own name.")


def find_column(frame: pd.DataFrame, name: object, argument: str) -> Hashable:
    """Return the column called `name`, or else the only one that differs from it in case or padding."""
    if not isinstance(name, Hashable):
        raise TypeError(f"{option(argument)} must be the name of a column; found a {type(name).__name__}.")
    near = [name] if name in frame.columns else [x for x in frame.columns.unique() if loose(x) == loose(name)]
    if len(near) != 1:
        offer = nearest(name, map(as_text, frame.columns))
        raise ValueError(
            f"{option(argument, name)} is not a column. The columns are {listing(frame.columns, 60)}.{offer}"
        )
    if not frame.columns.is_unique:
        check_columns(frame[near])
    return near[0]


def requested_arms(arms: object, *, or_two: bool = False) -> list[object]:
    """Return the labels of the argument `arms`: experiment, reference and placebo, or if allowed just two."""
    if isinstance(arms, Mapping):
        places = [_ALIASES.get(loose(role), -1) for role in arms]
        if or_two and len(places) == len(set(places)) == 2 and -1 not in places:
            return [label for _, label in sorted(zip(places, arms.values(), strict=True))]
        return in_arm_order(arms, "arms")
    rule = f"{option('arms')} must list three labels: experiment, reference, placebo{', or just two' if or_two else ''}"
    if isinstance(arms, str | bytes | set | frozenset) or not isinstance(arms, Iterable):
        raise TypeError(f"{rule}; found {show(arms)}.")
    wanted = list(arms)
    if len(wanted) > 3:
        raise ValueError(f"{rule}; found {show(wanted)}. Give any further ones as {option('other_arms')}.")
    if len(wanted) == 2 and not or_two:
        raise ValueError(f"{rule}; found {show(wanted)}. For two arms, {FIT_AND_CLAIM}.")
    if len(wanted) < 2:
        raise ValueError(f"{rule}; found {show(wanted)}.")
    return wanted


def placebo_among(arms: object, count: int) -> int | None:
    """Return placebo's position among the main arms. Of two arms only a dict by role can name it."""
    is_named = isinstance(arms, Mapping) and any(_ALIASES.get(loose(role)) == 2 for role in arms)
    return count - 1 if count == 3 or is_named else None


def assign_arms(present: Sequence[object], arms: object, where: str, *, or_two: bool = False) -> list[int]:
    """Return the arm (0, 1, 2, or -1 for none) of each label in `present`.

    Without `arms` the labels must name the arms.
    """
    if arms is None:
        codes = [_ALIASES.get(loose(label), -1) for label in present]
        wanted: Sequence[object] = ARMS
    else:
        wanted = requested_arms(arms, or_two=or_two)
        exact, folded = [as_text(arm) for arm in wanted], [loose(arm) for arm in wanted]
        if len(set(exact)) < len(exact):
            raise ValueError(f"{option('arms')} repeats a label: {listing(wanted)}. The arms must differ.")
        spelled = [as_text(label) for label in present]
        codes = [exact.index(text) if text in exact else -1 for text in spelled]
        for arm, key in enumerate(folded):
            if folded.count(key) == 1 and arm not in codes:
                codes = [arm if loose(t) == key else code for t, code in zip(spelled, codes, strict=True)]
    for arm, name in enumerate(wanted):
        matches = [label for label, code in zip(present, codes, strict=True) if code == arm]
        if not matches and arms is None:
            raise ValueError(
                f"No {name} arm among {where}: {listing(present)}. Label the arms experiment, reference and placebo "
                "(or exp, ref, pla); for data, "
                f"{either('arms=(experiment, reference, placebo)', '--arms EXPERIMENT REFERENCE PLACEBO')} names "
                "other labels."
            )
        if not matches:
            raise ValueError(f"The arm {show(name)} is not among {where}: {listing(present)}.")
        if len(matches) > 1:
            meant = f"the {ARMS[arm]} arm" if len(wanted) == 3 else show(name)
            raise ValueError(f"Several of {where} could be {meant}: {listing(matches)}. Keep one.")
    return codes


def arm_positions(present: Sequence[object], arms: object, where: str, *, or_two: bool = False) -> list[int]:
    """Return the positions in `present` of experiment, reference and placebo, or if allowed of just two arms."""
    codes = assign_arms(present, arms, where, or_two=or_two)
    return [codes.index(arm) for arm in range(max(codes) + 1)]


def in_arm_order(values: object, name: str) -> list[object]:
    """Return three values: by label from a dict or a labelled Series, otherwise by position."""
    if isinstance(values, Mapping) or (isinstance(values, pd.Series) and list(values.index) != [0, 1, 2]):
        labels, items = zip(*values.items(), strict=True) if len(values) else ((), ())
        result = [items[k] for k in arm_positions(labels, None, f"the labels of {name}")]
        if len(items) == 3:
            return result
    elif not isinstance(values, Sequence | np.ndarray | pd.Series) or isinstance(values, str | bytes):
        raise TypeError(f"{option(name)} must hold three values: experiment, reference, placebo; found {show(values)}.")
    elif getattr(values, "ndim", 1) == 1 and len(values) == 3:
        return list(values)
    raise ValueError(f"{option(name)} must hold three values: experiment, reference, placebo; found {show(values)}.")


def rows_by_arm(frame: pd.DataFrame, arms: object, name: str) -> pd.DataFrame:
    """Return the three arms' rows of a frame that is indexed by arm, or has a column `arm`."""
    check_columns(frame)
    for column in frame.columns:
        if loose(column) == "arm":
            frame = frame.set_index(column)
    return frame.iloc[arm_positions(list(frame.index), arms, f"the row labels of {name}")]


def arm_by_name(name: object, arms: ArmSet, argument: str) -> int:
    """Find an arm by its own label, or else, among three main arms, by its role."""
    labels = arms.labels
    exact, spellings = as_text(name), list(map(loose, labels))
    if exact in labels or loose(name) in spellings:
        return labels.index(exact) if exact in labels else spellings.index(loose(name))
    if loose(name) not in _ALIASES or arms.main < 3:
        raise ValueError(f"{option(argument)} names {show(name)}, but the arms are {listing(labels)}.")
    return _ALIASES[loose(name)]


def is_role(label: str) -> bool:
    """Whether a label only says an arm's role, as "exp" and R's "xExp" do."""
    return loose(label).removeprefix("x") in _ALIASES


def is_named_like_placebo(label: str) -> bool:
    """Whether an arm's label says that it is placebo, and not a treatment with a dummy, as "Drug + placebo" is."""
    return bool(_PLACEBO.fullmatch(loose(label)))


def is_named_like_a_logarithm(name: object) -> bool:
    """Whether a column's name says that it holds logarithms."""
    return bool(_LOGARITHM.search(as_text(name)))
