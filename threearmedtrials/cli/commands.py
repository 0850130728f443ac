"""What each command asks of the library."""

import json
import sys
from collections.abc import Callable
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, Self

from .._errors import Cautions
from .._options import speaking_for
from ..analysis.catalogue import ANALYSES, AnalysisKind
from ..analysis.claims import conclude
from ..analysis.ret import test_RET
from ..files.writing import new_files
from ..inputs.arguments.margin import Margin
from ..inputs.arguments.scalars import choice
from ..numerics.arrays import ARMS
from ..numerics.rseed import RSeed
from ..planning.maximin import maximin_alloc_RET
from ..planning.power import opt_alloc_RET, power_RET
from ..planning.simulation import simulate_RET
from ..rbridge.calls import Call, refusal
from ..rbridge.folder import check_for, check_new_folder
from ..report import check_paper, check_path, replace_file, write
from ..results.base import Reporting, plain
from ..results.claim import Claim
from ..results.htest import HTest
from ..views import forest
from ..views.document import Figure
from ..views.pictures import render, warn_of_missing_letters
from ..views.rformat import format_numbers
from ..views.tables import capitalised
from .data import Flags, read_data, take
from .output import Output, present_design
from .sequential import run_sequential
from .study import run_study

_PICTURES = (".png", ".svg", ".pdf", ".jpg", ".jpeg", ".eps", ".tiff")


class _Conclusion(NamedTuple):
    """The flags that ask for more than R's printed test."""

    summary: bool
    reporting: Reporting

    @classmethod
    def take(cls, options: Flags) -> Self:
        reporting = Reporting.of(options.pop("sig_level", 0.025), options.pop("assay_sensitivity", None))
        return cls(options.pop("summary", False), reporting)

    @property
    def levels(self) -> dict[str, Any]:
        return {"sig_level": self.reporting.sig_level, "assay_sensitivity": self.reporting.assay_sensitivity}

    def present_claim(self, claim: Claim) -> Output:
        """Give a claim's sentence, and with --summary its verdict."""
        if not self.summary:
            return Output(str(claim), lambda: {"claim": claim.to_dict()}, None, {"The claim": claim})
        needs_gate = self.reporting.assay_sensitivity is not False
        title = capitalised(claim.statement)
        verdict = conclude({title: claim}, sig_level=claim.sig_level or 0.025, assay_sensitivity=needs_gate)
        records = {"claim": claim.to_dict(), "conclusion": verdict.to_dict()}
        return Output(f"{claim}\n\n{verdict}", records.copy, None, {"Conclusion": verdict})

    def present(self, result: HTest) -> Output:
        sig_level, gates = self.reporting.sig_level, self.reporting.assay_sensitivity
        level, draw = self.reporting.confidence, partial(result.draw, self.reporting)
        output = Output(str(result), result.to_dict, draw, {"Analysis": result}, self.reporting)
        if not self.summary:
            return output
        text = result.summary(sig_level, gates)

        def record() -> dict[str, Any]:
            with Cautions(silent=True):  # the summary has said it
                tables = {"steps": result.steps(sig_level, gates), "comparisons": result.comparisons(level)}
                added = {"conf_int": list(result.conf_int(level)), "summary": str(text)}
            return result.to_dict() | plain(added | {name: table.to_dict("index") for name, table in tables.items()})

        return output._replace(text=text, record=record)


def _test(options: Flags) -> Output:
    frame, conclusion = read_data(options), _Conclusion.take(options)
    if "r_seed" in options:
        if "rng" in options:
            raise ValueError("Give --rng or --r-seed, not both.")
        options["rng"] = RSeed(options.pop("r_seed"))
    call = Call.run(test_RET, frame, **options, **conclusion.levels)
    return conclusion.present(call.result)._replace(call=call)


def _read_analysis_flags(options: Flags) -> None:
    """Turn the flags that take several words into the library's arguments."""
    if "file" not in options and len(options.get("arms", ())) == 4:  # the file follows the three labels
        options["file"] = options["arms"].pop()
    if "file" not in options:
        raise ValueError("Give the file, right after the command.")
    if names := options.get("strategy"):
        arms = options.get("arms", ARMS)
        if len(names) not in (1, len(arms)):
            raise ValueError(f"--strategy takes one name or column, or a name for each arm; found {len(names)}.")
        options["strategy"] = names[0] if len(names) == 1 else dict(zip(arms, names, strict=True))


def _fit(kind: AnalysisKind, options: Flags) -> Output:
    _read_analysis_flags(options)
    frame, conclusion = read_data(options), _Conclusion.take(options)
    tipping = options.pop("tipping_point", False)
    call = Call.run(kind.function, frame, **options, **conclusion.levels)
    fit = call.result

    def record() -> dict[str, Any]:
        return {"fit": fit.to_dict(), "comparisons": plain(fit.comparisons().to_dict("index"))}

    output = Output(str(fit), record, getattr(fit, "plot", None), {"The model": fit}, conclusion.reporting)
    if call.claim:
        output = output.followed_by(conclusion.present_claim(call.claim))
    elif call.test or conclusion.summary or tipping:
        output = output.followed_by(conclusion.present(test := call.test or test_RET(fit)))
    if tipping:
        found = call.claim.tipping_point() if call.claim else test.tipping_point(**conclusion.levels)
        more = Output(str(found), lambda: {"tipping_point": found.to_dict()}, None, {"Tipping point": found})
        output = output.followed_by(more)._replace(draw=found.plot)
    return output._replace(call=call)


def _power(options: Flags) -> Output:
    shown = take(options, "summary", "dropout")
    if len(options.get("allocation", ())) == 1 and isinstance(options["allocation"][0], str):
        options["allocation"] = options["allocation"][0]
    call = Call.run(power_RET, **options)
    return present_design(call.result, **shown)._replace(call=call)


def _alloc(options: Flags) -> Output:
    if options.keys() == {"ratio_ref", "ratio_pla", "Delta"}:
        design = maximin_alloc_RET(**options)
        return Output(str(design), design.to_dict, design.plot, {"Allocation": design})
    if options.keys() & {"ratio_ref", "ratio_pla"} or not options.keys() >= set(ARMS):
        raise ValueError(
            "Give --experiment, --reference and --placebo with a model, or only --ratio-ref, --ratio-pla and --delta."
        )
    call = Call.run(opt_alloc_RET, **options)
    shares = call.result
    lines = (f"{arm:>10} = {share}" for arm, share in zip(ARMS, format_numbers(shares.tolist()), strict=True))
    return Output("\n".join(lines), shares.to_dict, call=call)


def _simulate(options: Flags) -> Output:
    result = simulate_RET(distribution=options.pop("distribution", None), **options)
    return Output(str(result), result.to_dict, None, {"Simulation": result})


_COMMANDS: dict[str, Callable[[Flags], Output]] = {
    "study": run_study,
    "test": _test,
    **{name: partial(_fit, kind) for name, kind in ANALYSES.items()},
    "power": _power,
    "alloc": _alloc,
    "simulate": _simulate,
    "sequential": run_sequential,
}


def _join_margin(options: Flags) -> None:
    """Turn the three flags of a margin into its one argument."""
    difference, ratio = options.pop("margin", None), options.pop("margin_ratio", None)
    equivalence = options.pop("equivalence", False)
    if (difference is None) != (ratio is None):
        options["margin"] = Margin(difference, ratio=ratio, equivalence=equivalence)
    elif ratio is not None:
        raise ValueError("Give --margin or --margin-ratio, not both.")
    elif equivalence:
        raise ValueError("--equivalence needs --margin or --margin-ratio.")


def _join_levels(options: Flags, default: float | None) -> None:
    """Turn the two flags for the levels into their pair."""
    if "placebo_sig_level" in options:
        if options.setdefault("sig_level", default) is None:
            raise ValueError("--placebo-sig-level needs --sig-level.")
        options["sig_level"] = options.pop("placebo_sig_level"), options["sig_level"]


def run(options: Flags, line: str) -> str:
    """Carry out the parsed command `line`, save its plot and report if asked, and return what to print."""
    name = options.pop("command")
    plot, report, as_json = options.pop("plot", None), options.pop("report", None), options.pop("json", False)
    if plot is not None:
        choice("The extension of --plot", Path(plot).suffix, _PICTURES)
    if report is not None:
        check_path(report)
    elif options.keys() & {"title", "paper"}:
        raise ValueError("--title and --paper apply to --report.")
    page = options.pop("title", None), check_paper(options.pop("paper", "A4"))
    folder = check_new_folder(options.pop("r_check")) if "r_check" in options else None
    concludes = (
        report is not None or folder is not None or options.keys() & {"summary", "tipping_point", "difference", "ratio"}
    )
    if (
        name not in ("power", "simulate", "sequential")
        and options.keys() & {"sig_level", "placebo_sig_level", "assay_sensitivity"}
        and not concludes
    ):
        raise ValueError("--sig-level and --assay-sensitivity apply to a claim, --summary, --report and --r-check.")
    _join_levels(options, None if name == "power" else 0.025)
    _join_margin(options)
    output = _COMMANDS[name](options)
    text = json.dumps(output.record(), indent=2) if as_json else output.text
    if folder is not None and output.call is None:
        raise refusal("a maximin design")
    with speaking_for(None) if name == "study" else nullcontext():
        check = check_for(output.call) if folder and output.call else None
    with new_files(folder, check.contents()) if folder and check else nullcontext():  # removed again if this fails
        if plot is not None:
            _save_plot(output, name, plot)
        if report is not None:
            if output.chapters is None:
                raise ValueError(
                    "--report describes a maximin design. For a report of these shares, use the command power."
                )
            write(output.chapters, report, output.reporting, *page, command=line)
    if check is not None and check.of_patients:
        print(f"The folder {folder} holds patients' data. Run Rscript on its check.R.", file=sys.stderr)
    return text


def _save_plot(output: Output, name: str, path: str) -> None:
    if output.draw is None:
        needs = (
            "a maximin design, which needs --ratio-ref and --ratio-pla"
            if name == "alloc"
            else "a test, which needs --delta or a margin"
        )
        raise ValueError(f"--plot draws {needs}.")
    picture, missing = render(Figure(output.draw, forest.SIZE), Path(path).suffix[1:].lower(), "--plot")
    warn_of_missing_letters(missing)
    replace_file(Path(path), picture, "The plot")
