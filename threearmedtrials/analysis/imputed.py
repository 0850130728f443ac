"""`fit_imputed`."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._errors import Cautions, show
from .._progress import with_progress
from ..inference.imputation.analysis import Assumed, impute
from ..inference.imputation.strategies import IN_WORDS
from ..inference.mmrm.structures import KINDS
from ..inputs.arguments.parameters import ByArm
from ..inputs.arguments.scalars import flag
from ..inputs.data.dropout import read_dropout, strategy_column
from ..inputs.data.source import joined
from ..inputs.data.visits import Request
from ..inputs.frames import Frame, read_frame
from ..inputs.labels import Arms, find_column
from ..numerics.arrays import Index
from ..results.estimation import Estimation
from ..results.imputed import Completed, ImputedFit
from .mmrm import Structure, read_structures, scale_of, where, with_observed_share


def _assumption(assumed: Assumed, arm: Index, labels: Sequence[str], visits: int) -> str:
    """Name the strategies of the patients who have an event, or of all if nobody has."""
    counted = (assumed.event < visits) | (assumed.event == visits).all()
    by_arm = {label: np.unique(assumed.strategy[counted & (arm == k)]).tolist() for k, label in enumerate(labels)}
    words = {label: " or ".join(IN_WORDS[k] for k in found) for label, found in by_arm.items() if found}
    text = "; ".join(f"{label}: {names}" for label, names in words.items())
    text = next(iter(words.values())) if len(set(words.values())) == 1 else text
    return text + f", with {joined([f'{x:g}' for x in assumed.delta])} added by arm" * bool(assumed.delta.any())


def fit_imputed(
    data: Frame,
    *,
    outcome: Hashable,
    group: Hashable,
    arms: Arms = None,
    subject: Hashable,
    visit: Hashable,
    at: Hashable | Sequence[Hashable] = None,
    covariates: Sequence[Hashable] | None = None,
    by_visit: Sequence[Hashable] | None = None,
    categorical: Sequence[Hashable] | None = None,
    covariance: Structure | Sequence[Structure] = "us",
    other_arms: Sequence[Hashable] | None = None,
    strategy: Hashable | Mapping[Any, str] = "MAR",
    event_visit: Hashable = None,
    delta: ByArm | None = None,
    progress: bool | None = None,
) -> ImputedFit:
    """Impute missing outcomes by their conditional means, run an ANCOVA at a visit, and jackknife it all.

    The other arguments are those of `fit_mmrm`, whose model gives the imputations. Patients without any outcome are
    imputed too, if they have a row. No random numbers are used.

    Parameters
    ----------
    strategy
        What holds after a patient's intercurrent event: "MAR" (missing at random), "JR" (jump to reference), "CR" (copy
        reference), "CIR" (copy increments) or "LMCF" (last mean carried forward). Their "reference" is the placebo
        arm. Or a dict by arm, or a column with one for each patient; where those name none it is "MAR".
    event_visit
        A column with the first visit after the patient's event, blank for none. By default it is the visit after the
        last observed one. Outcomes from there on are analysed, but inform the model only under "MAR".
    delta
        Three values by arm, which are added to the imputed outcomes.
    progress
        Whether to show a bar. By default it shows after two seconds, in a terminal or notebook.

    Returns
    -------
    ImputedFit
        `ArmEstimates` of the means at the covariates' means, with the jackknife's covariance and the normal law.

    See Also
    --------
    HTest.tipping_point : Finds the delta at which a conclusion is lost.

    References
    ----------
    Wolbers, Noci, Delmar, Gower-Page, Yiu and Bartlett (2022), Pharmaceutical Statistics 21, 1246–1257.
    """
    structures, shown = read_structures(covariance), None if progress is None else flag("progress", progress)
    frame, columns = read_frame(data), {"outcome": outcome, "group": group, "subject": subject, "visit": visit}
    with Cautions() as cautions:
        request = Request(columns, arms, other_arms, covariates, by_visit, categorical, at)
        (trial, target, source, schedule, _), assumed, patients = read_dropout(
            frame, request, strategy, event_visit, delta
        )
        evidence, fit, completed = impute(
            trial,
            assumed,
            target,
            structures,
            lambda patient: show(patients.iloc[patient, 0]),
            lambda batches, count: with_progress(batches, len, count, "refit", shown),
        )
    missing, labels = np.isnan(trial.outcomes()), tuple(trial.labels[k] for k in target)
    imputed = np.bincount(trial.arm, missing[:, target].any(axis=1)).astype(int)[:3]
    source = replace(with_observed_share(source, fit, target), imputed=tuple(imputed.tolist()))
    in_a_column = strategy_column(frame, strategy)
    source = source.read_from(
        data, outcome, group, visit, covariates, by_visit, event_visit, in_a_column, subject=subject
    )
    title = (
        f"conditional mean imputation {where(visit, labels)}: "
        f"{_assumption(assumed, trial.arm, source.all_labels, len(trial.labels))} ({KINDS[fit.structure].title} "
        "covariance, jackknife)"
    )
    names = (find_column(frame, name, "") for name in (visit, outcome))
    return ImputedFit(
        title,
        Estimation(title, scale_of(trial), source, evidence, tuple(cautions.messages)),
        fit.structure,
        tuple(trial.labels),
        labels,
        Completed(
            patients.to_dict("list"), trial.arm, source.all_labels, list(schedule.values), completed, missing, *names
        ),
    )
