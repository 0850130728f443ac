"""What a trial has shown, over all its claims."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..inference.graph import Graph
from ..views import claims, html
from ..views.document import Figure, Part, caution_parts
from ..views.methods import method_parts
from ..views.summary import Summary, lay_out
from .base import Reporting, Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, repr=False, eq=False)
class Conclusion(Result):
    """The verdict on each claim. It prints in plain words.

    Attributes
    ----------
    cautions
        Those of the claims' results, and any about the procedure.
    """

    method = "Conclusion on the trial's claims"

    verdicts: tuple[claims.ClaimVerdict, ...]
    sig_level: float
    cautions: tuple[str, ...]
    #: None for a fixed order.
    graph: Graph | None = field(default=None)

    def to_frame(self) -> pd.DataFrame:
        """Return a row for each title.

        Returns
        -------
        DataFrame
            `p_value` and `adjusted_p` are one-sided, and a claim is `shown` if the latter is below its `sig_level`.
            It is `in_doubt` if a caution undermines it, or a claim that it depends on. `estimate`, `low` and `high`
            are those of a single claim's `measure`, at the confidence 1 − 2·`sig_level`, and are not adjusted.
        """
        rows = {}
        for x in self.verdicts:
            one = x.findings[0] if len(x.findings) == 1 else claims.Finding("", np.nan, np.nan)
            tested = {"p_value": x.p_value, "adjusted_p": x.adjusted_p, "shown": x.shown, "in_doubt": x.in_doubt}
            estimated = {"measure": one.measure, "estimate": one.estimate, "low": one.low, "high": one.high}
            rows[x.title] = tested | {"sig_level": x.level} | estimated
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("claim")

    @property
    def procedure(self) -> str:
        """How the claims were tested, in words."""
        return claims.procedure(self.verdicts, self.sig_level, self.graph is not None)

    def verdict_rows(self) -> list[tuple[str, str]]:
        """Give each claim's verdict and sentence."""
        return claims.claim_rows(self.verdicts, self.graph is not None)

    def _rows(self) -> list[tuple[str, str]]:
        return self.verdict_rows()

    def summary(self) -> Summary:
        """Return the conclusion in words."""
        return lay_out(self.procedure, self._rows(), self.cautions)

    def plot(self, *, ax: Axes | None = None) -> Axes:
        """Draw the order or the graph, with what was shown."""
        return claims.draw_claims(self.verdicts, self.graph, ax)

    def __repr__(self) -> str:
        return str(self.summary())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Conclusion) and self.to_dict() == other.to_dict()

    def __hash__(self) -> int:
        return hash(tuple(x.title for x in self.verdicts))

    def report_parts(self, reporting: Reporting, analyses: claims.Analyses | None = None) -> list[Part]:
        """Return the verdicts, what each claim states, the cautions, and the order or graph where it can be drawn."""
        count, is_graph, analyses = len(self.verdicts), self.graph is not None, analyses or {}
        statements = claims.statement_rows(self.verdicts, analyses)
        parts = [
            Part("", claims.overall(self.verdicts)),
            Part("Results of the claims", claims.claims_as_text(self.verdicts, is_graph, analyses)),
            *([Part("What each claim states", statements)] if statements else []),
            *caution_parts(self.cautions),
        ]
        if self.graph is not None:
            parts.append(Part("The graph of the claims", claims.graph_as_text(self.verdicts, self.graph)))
        if claims.is_readable(count, self.graph) and (is_graph or not analyses):
            verdicts = "; ".join(f"{x.title}: {x.word}" for x in self.verdicts)
            parts.append(
                Part("The claims and what was shown", Figure(self.plot, claims.size(count, is_graph), f"{verdicts}."))
            )
        return parts

    def report_methods(self, reporting: Reporting) -> list[Part]:
        paper = "The weights are passed on as in Bretz, Maurer, Brannath and Posch (2009)."
        return method_parts(self.procedure, "" if self.graph is None else paper)

    def _repr_html_(self) -> str:
        return html.card(self.procedure, self.report_parts(Reporting()))

    def _record(self) -> dict[str, Any]:
        graph = {} if self.graph is None else {name: x.tolist() for name, x in self.graph._asdict().items()}
        return {
            "claims": self.to_frame().to_dict("index"),
            "sig_level": self.sig_level,
            **graph,
            "cautions": list(self.cautions),
        }
