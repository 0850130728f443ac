"""`fit_imputed`."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._errors import Cautions, show, warn
from .._options import option
from .._progress import with_progress
from ..inference.imputation.analysis import ImputationPlan, impute
from ..inference.imputation.strategies import FROM_PLACEBO, IN_WORDS, MAR
from ..inference.mmrm.structures import KINDS
from ..inputs.arguments.parameters import ByArm
from ..inputs.arguments.scalars import flag
from ..inputs.data.dropout import read_dropout, strategy_column
from ..inputs.data.source import joined
from ..inputs.data.visits import Request
from ..inputs.frames import Frame, read_frame
from ..inputs.labels import Arms, find_column
from ..numerics.arrays import Index, Mask
from ..results.estimation import Estimation
from ..results.imputed import Completed, ImputedFit
from .mmrm import StructureName, read_structures, scale_of, where, with_observed_share


def _assumption(assumed: ImputationPlan, taken: Index, is_imputed: Mask, arm: Index, labels: Sequence[str]) -> str:
    """Name the strategies that the imputed patients took, or if there are none, those that were asked for."""
    strategy, counted = (taken, is_imputed) if is_imputed.any() else (assumed.strategy, ~is_imputed)
    by_arm = {label: np.unique(strategy[counted & (arm == k)]).tolist() for k, label in enumerate(labels)}
    words = {label: " or ".join(IN_WORDS[k] for k in found) for label, found in by_arm.items() if found}
    text = "; ".join(f"{label}: {names}" for label, names in words.items())
    text = next(iter(words.values())) if len(set(words.values())) == 1 else text
    return text + f", with {joined([f'{x:g}' for x in assumed.delta])} added by arm" * bool(assumed.delta.any())


def _warn_of_dropouts_without_event(
    assumed: ImputationPlan, arm: Index, left: Mask, visits: int, event_visit: Hashable
) -> None:
    """A blank event means that the strategy never starts, even for a patient who has left."""
    has_left = left & (assumed.event == visits) & (assumed.strategy != MAR)
    if (has_left & ~((arm == 2) & np.isin(assumed.strategy, FROM_PLACEBO))).any():  # on placebo those are MAR
        warn(
            f"{has_left.sum()} of the patients who left have no event in {show(event_visit)}, so they are imputed as "
            f"missing at random, and not by {option('strategy')}. Give them their first missed visit as the event. "
            f"If that is what the plan says, confirm it by a column for {option('strategy')}, with 'MAR' for them.",
            undermines=True,
        )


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
    covariance: StructureName | Sequence[StructureName] = "us",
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
        A column with the first visit after the patient's event. By default it is the visit after the last observed one.
        Outcomes from there on are analysed, but inform the model only under "MAR". A blank means no event, so that
        patient's gaps are missing at random whatever the strategy: fill it in for dropouts too.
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
        missing = np.isnan(trial.outcomes())
        is_imputed = np.asarray(missing[:, target].any(axis=1))
        _warn_of_dropouts_without_event(assumed, trial.arm, missing[:, -1] & is_imputed, len(trial.labels), event_visit)
        evidence, fit, completed = impute(
            trial,
            assumed,
            target,
            structures,
            lambda patient: show(patients.iloc[patient, 0]),
            lambda batches, count: with_progress(batches, len, count, "refit", shown),
        )
    labels = tuple(trial.labels[k] for k in target)
    imputed = np.bincount(trial.arm, is_imputed).astype(int)[:3]
    # Before a patient's event every gap is missing at random, whatever the strategy.
    follows_event = (missing[:, target] & (assumed.event[:, None] <= target)).any(axis=1)
    taken = np.where(follows_event, assumed.strategy, MAR)
    counts = np.bincount(taken[is_imputed & (trial.arm < 3)]).tolist()
    strategies = tuple((IN_WORDS[k], count) for k, count in enumerate(counts) if count)
    source = replace(with_observed_share(source, fit, target), imputed=tuple(imputed.tolist()), strategies=strategies)
    in_a_column = strategy_column(frame, strategy)
    source = source.read_from(
        data, outcome, group, visit, covariates, by_visit, event_visit, in_a_column, subject=subject
    )
    title = (
        f"conditional mean imputation {where(visit, labels)}: "
        f"{_assumption(assumed, taken, is_imputed, trial.arm, source.all_labels)} ({KINDS[fit.structure].title} "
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
