"""`fit_responders`."""

from collections.abc import Hashable, Sequence
from typing import Literal

from .._errors import Cautions, show
from .._options import option
from ..inference.hypothesis import Scale
from ..inference.responders.evidence import MANTEL_HAENSZEL, METHODS, SCORE, YATES
from ..inference.responders.incomplete import IncompleteResponders
from ..inputs.arguments.scalars import choice, one_or_several
from ..inputs.data.responders import read_counts
from ..inputs.data.roles import Roles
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
    other_arms: Sequence[Hashable] | None = None,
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
        The labels of experiment, reference and placebo, or of just two arms. Not needed if the three are called so.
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
    other_arms
        Further groups, such as a second dose, that stay in the model with their own effects.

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
    roles = Roles(outcome, group, arms, other_arms, total=total, strata=strata)
    with Cautions() as cautions:
        counts, source = read_counts(read_frame(data), roles, value)
    if fisher and source.placebo is None:
        raise ValueError(f"{option('against_placebo')} needs a placebo, and these two arms have none.")
    responders, patients = counts.responders, counts.observed
    remarks = [f"responders ({_TITLES[chosen]})"]
    if names:
        remarks.append(f"stratified by {', '.join(names)}")
    if fisher:
        remarks.append("with Fisher's exact test against placebo")
    if value is not None:
        responders, patients = responders + value * counts.missing, patients + counts.missing
        remarks.append(f"with missing outcomes as {'responders' if value else 'non-responders'}")
    evidence = IncompleteResponders(
        responders,
        patients,
        chosen,
        fisher,
        placebo=source.placebo,
        observed_responders=counts.responders,
        observed=counts.observed,
        missing=counts.missing,
    )
    source = source.describing({"events": tuple(responders.sum(axis=0).astype(int).tolist())}).read_from(data, roles)
    title = ", ".join(remarks)
    estimation = Estimation(title, _SCALE, source, evidence, tuple(cautions.messages))
    return ResponderFit(title, estimation, tuple(counts.strata))
