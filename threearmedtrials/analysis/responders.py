"""`fit_responders`."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Literal

from .._errors import Cautions, show
from .._options import option
from ..inference.hypothesis import Scale
from ..inference.responders.evidence import MANTEL_HAENSZEL, METHODS, SCORE, YATES
from ..inference.responders.incomplete import IncompleteResponders
from ..inputs.arguments.scalars import choice, one_or_several
from ..inputs.data.responders import check_strata, read_counts, warn_of_imputed_arms
from ..inputs.data.source import warn_of_many_missing
from ..inputs.frames import Frame, read_frame
from ..inputs.labels import Arms, as_text
from ..results.estimation import Estimation
from ..results.fits import ResponderFit

_SCALE = Scale("proportion", outcome="binary", estimate="proportion", span=1.0)
_TITLES = {SCORE: "Miettinen–Nurminen", MANTEL_HAENSZEL: "Mantel–Haenszel", YATES: "Yates' correction"}


def _check_method(method: str, fisher: bool, stratified: bool) -> None:
    if stratified and (method == YATES or fisher):
        refused = option("against_placebo", "fisher") if fisher else option("method", YATES)
        raise ValueError(
            f"{refused} takes no strata. With strata use {option('method', SCORE)} or "
            f"{option('method', MANTEL_HAENSZEL)}, which test against placebo as Cochran, Mantel and Haenszel do."
        )


def _read_impute(impute: object, total: object) -> int | None:
    if impute is None:
        return None
    if not isinstance(impute, Hashable) or impute not in (0, 1):
        raise ValueError(f"{option('impute')} must be 0 or 1, the value of a missing outcome; found {show(impute)}.")
    if total is not None:
        raise ValueError(f"{option('impute')} needs patients' rows. In a table, count those patients in the total.")
    return int(impute == 1)


def fit_responders(
    data: Frame,
    *,
    outcome: Hashable,
    group: Hashable,
    arms: Arms = None,
    total: Hashable = None,
    strata: Sequence[Hashable] | None = None,
    method: Literal["miettinen-nurminen", "mantel-haenszel", "yates"] = "miettinen-nurminen",
    against_placebo: Literal["fisher"] | None = None,
    impute: Literal[0, 1] | None = None,
) -> ResponderFit:
    """Compare the arms' shares of responders. Arms and strata without any are ordinary.

    Parameters
    ----------
    data
        One row for each patient, or a table of counts.
    outcome
        The column with the response (0/1 or Y/N), or in a table with the number of responders.
    group
        The column with the arm.
    arms
        The labels of experiment, reference and placebo. Not needed if they are called so.
    total
        A table's column with the number of patients.
    strata
        Columns, whose combinations are the strata.
    method
        "miettinen-nurminen" is the score test, for any hypothesis. "mantel-haenszel" has Sato's variance, and tests
        differences only. "yates" is the Wald test with a continuity correction, and takes no strata.
    against_placebo
        "fisher" tests against placebo by Fisher's exact test, with half its two-sided p-value. It takes no strata.
    impute
        The value of a missing outcome; 0 is non-responder imputation. By default such patients are left out.

    Returns
    -------
    ResponderFit
        `ArmEstimates` of the observed proportions. Its comparisons and tests weigh the strata.

    See Also
    --------
    test_RET : Tests the estimates.
    power_RET : Plans these tests, by its `method`.

    References
    ----------
    Miettinen and Nurminen (1985), Statistics in Medicine 4, 213–226. Sato (1989), Biometrics 45, 1323–1324.

    Examples
    --------
    >>> import pandas as pd
    >>> table = pd.DataFrame({"arm": ["exp", "ref", "pla"], "cured": [56, 48, 9], "n": [70, 80, 40]})
    >>> fit = fit_responders(table, outcome="cured", total="n", group="arm")
    >>> fit.comparisons().loc["experiment - reference", ["low", "high"]].round(4).tolist()
    [0.0528, 0.3382]
    """
    chosen, value = choice("method", method, METHODS), _read_impute(impute, total)
    fisher = against_placebo is not None and bool(choice("against_placebo", against_placebo, ("fisher",), "None"))
    names = [] if strata is None else list(map(as_text, one_or_several(strata)))
    _check_method(chosen, fisher, bool(names))
    columns = {"outcome": outcome, "group": group} | ({} if total is None else {"total": total})
    with Cautions() as cautions:
        counts, source = read_counts(read_frame(data), columns, arms, strata, value is not None)
        responders, patients = counts.responders, counts.observed
        if value is not None:
            warn_of_imputed_arms(counts, source, value)
            responders, patients = responders + value * counts.missing, patients + counts.missing
            sizes = tuple(patients.sum(axis=0).astype(int).tolist())
            source = replace(source, sizes=sizes, missing=(0, 0, 0), imputed=source.missing)
        warn_of_many_missing(source)
        check_strata(patients, source.labels)
    remarks = [
        f"stratified by {', '.join(names)}" * bool(names),
        "with Fisher's exact test against placebo" * fisher,
        f"with missing outcomes as {'responders' if value else 'non-responders'}" * (value is not None),
    ]
    title = ", ".join(filter(None, [f"responders ({_TITLES[chosen]})", *remarks]))
    source = source.describing({"events": tuple(responders.sum(axis=0).astype(int).tolist())})
    source = source.read_from(data, outcome, group, total, strata)
    before = {"observed_responders": counts.responders, "observed": counts.observed, "missing": counts.missing}
    evidence = IncompleteResponders(responders, patients, chosen, fisher, None, **before)
    return ResponderFit(
        title, Estimation(title, _SCALE, source, evidence, tuple(cautions.messages)), tuple(counts.strata)
    )
