"""The calls that both sides answer, and R's stored answers."""

import json
import warnings
from collections.abc import Callable, Iterable
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit, logit, ndtr, ndtri

from threearmedtrials import RSeed, ThreeArmWarning
from threearmedtrials.rbridge.calls import FUNCTIONS

HERE = Path(__file__).parent
ANSWERS = HERE / "answers"
VERSIONS = ("1.0-4", "1.0-5")

Record = dict[str, Any]


class Scale(NamedTuple):
    """A rising link in closed form."""

    h: Callable[[Any], Any]
    inverse: Callable[[Any], Any]
    slope: Callable[[Any], Any]


SCALES = {
    "identity": Scale(np.positive, np.positive, np.ones_like),
    "logit": Scale(logit, expit, lambda p: 1 / (p * (1 - p))),
    "probit": Scale(ndtri, ndtr, lambda p: np.sqrt(2 * np.pi) * np.exp(ndtri(p) ** 2 / 2)),
}


class Case(NamedTuple):
    """One call in R's terms. `link` names h, with "neg_" for its negative; `r_seed` goes to set.seed."""

    id: str
    fn: str
    args: Record

    @property
    def model(self) -> str:
        """The distribution, or "moments"."""
        return self.args.get("distribution") or "moments"

    @property
    def keywords(self) -> Record:
        """The arguments of our function."""
        keywords = dict(self.args)
        if link := keywords.pop("link", None):
            name = link.removeprefix("neg_")
            keywords["h"] = name if name in ("identity", "logit") else SCALES[name].h
            keywords["higher_is_better"] = name != link
        if "r_seed" in keywords:
            keywords["rng"] = RSeed(keywords.pop("r_seed"))
        return keywords

    def run(self) -> Any:
        """Return our result."""
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ThreeArmWarning)
            return FUNCTIONS[self.fn](**self.keywords)


def read_lines(path: Path) -> list[Record]:
    """Read a JSON Lines file."""
    return [json.loads(line) for line in path.read_text(encoding="utf-8").splitlines()]


def write_lines(path: Path, records: Iterable[Record]) -> None:
    """Write a JSON Lines file."""
    lines = [json.dumps(record, separators=(",", ":")) + "\n" for record in records]
    path.write_text("".join(lines), encoding="utf-8")


@cache
def stored_cases() -> list[Case]:
    """Return the reference calls, then the drawn calls that were recorded."""
    records = read_lines(HERE / "r_cases.jsonl") + read_lines(ANSWERS / "drawn_calls.jsonl")
    return [Case(record["id"], record["fn"], record["args"]) for record in records]


@cache
def stored_answers(version: str) -> tuple[Record, dict[str, Record]]:
    """Return the versions that a recording was made with, and its answers by case."""
    made_with, *answers = read_lines(ANSWERS / f"r-{version}.jsonl")
    return made_with, {answer["id"]: answer for answer in answers}
