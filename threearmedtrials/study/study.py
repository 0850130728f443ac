"""`read_study` and `Study`."""

import copy
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .._errors import counted, warn
from ..inputs.arguments.options import Seed
from ..inputs.frames import Frame
from ..inputs.place import Place
from ..inputs.protocol import StudyProtocol
from ..results.study import StudyResult
from ..results.study_power import StudyPower, StudySimulation
from .data import frames_in, read_files
from .plan import study_power
from .read import read_protocol
from .run import run_study
from .simulate import MakeTrial, simulate_study
from .text import read_tables


def _issue(cautions: Iterable[str]) -> None:
    for text in cautions:
        warn(text)


@dataclass(frozen=True, repr=False, eq=False)
class Study:
    """A trial as its study file describes it. `read_study` returns one."""

    protocol: StudyProtocol
    #: The folder that its files are relative to.
    folder: Path

    def __repr__(self) -> str:
        protocol = self.protocol
        counts = counted(len(protocol.analyses), "analysis", "analyses"), counted(len(protocol.claims), "claim")
        return f"<Study {protocol.title!r}: {len(protocol.arms.labels)} arms, {', '.join(counts)}>"

    def run(self, data: Mapping[Any, Frame] | Frame | None = None) -> StudyResult:
        """Read the data, fit every analysis, and conclude on the claims.

        Parameters
        ----------
        data
            Frames to take the place of some or all files, by the paths that the study gives, or by (path, sheet). A
            study of one file also takes a bare frame.
        """
        passed = {} if data is None else {key: x.copy() for key, x in frames_in(data, self.protocol).items()}
        result = run_study(self.protocol, *read_files(self.protocol, self.folder, passed), passed)
        _issue(result.cautions)
        return result

    def power(
        self, n: int | None = None, power: float | None = None, of: str | Sequence[str] | None = None
    ) -> StudyPower:
        """Work out the power at a size, or the least size for a power. It needs no data and no seed.

        Parameters
        ----------
        n
            The randomised patients.
        power
            In place of `n`, the chance to reach that all claims in `of` are shown.
        of
            The titles of the claims that matter; by default all.
        """
        result = study_power(self.protocol, n, power, of)
        _issue(result.cautions)
        return result

    def simulate(
        self,
        make_trial: MakeTrial,
        *,
        n_sim: int = 1000,
        rng: Seed = None,
        n_jobs: int = 1,
        progress: bool | None = None,
        of: str | Sequence[str] | None = None,
    ) -> StudySimulation:
        """Run the study as it is written on generated trials. The keywords are those of `simulate_RET`.

        Parameters
        ----------
        make_trial
            Takes a NumPy Generator, and returns the `data` of `run` for every file. With no other source of chance,
            one seed gives one result for any `n_jobs`.
        of
            The titles of the claims for the result's `power` and `any_shown`; by default all.
        """
        result = simulate_study(self.protocol, make_trial, of, n_sim, rng, n_jobs, progress)
        _issue(result.cautions)
        return result


def read_study(source: str | os.PathLike[str] | Mapping[str, Any]) -> Study:
    """Read and check a study: its patients, endpoints, analyses, claims and design. No data are read yet.

    Parameters
    ----------
    source
        A TOML file, or the same as a dict, whose files are then relative to the working directory.

    Returns
    -------
    Study
        Its `power`, `simulate` and `run` plan and analyse the trial.

    Examples
    --------
    >>> study = read_study({
    ...     "patients": {"file": "trial.csv", "group": "ARM", "arms": ["New", "Old", "Placebo"]},
    ...     "endpoints": {"Cure": {"outcome": "CURED", "expected": {"prob": {"New": 0.6, "Old": 0.6, "Placebo": 0.3}}}},
    ...     "analyses": {"Primary": {"endpoint": "Cure", "fit": "responders"}},
    ...     "claims": [{"title": "Efficacy", "analysis": "Primary", "difference": ["New", "Placebo"], "above": 0}]})
    >>> study.power(power=0.9).group_sizes.tolist()
    [56, 56, 56]
    """
    if isinstance(source, Mapping):
        return Study(read_protocol(copy.deepcopy(source), Place(), b""), Path.cwd())
    if not isinstance(source, str | os.PathLike):
        raise TypeError(f"source must be the path of a TOML file, or a dict; found a {type(source).__name__}.")
    path = Path(source).expanduser().absolute()
    return Study(read_protocol(*read_tables(path)), path.parent)
