"""The library's messages name Python's keywords. On the command line they name flags."""

import ast
import re
import shlex
from collections.abc import Mapping
from typing import Any

_QUOTED = r"""(?<!\w)'(?:[^'\\]|\\.)*'(?!\w)|(?<!\w)"(?:[^"\\]|\\.)*"(?!\w)"""
_VALUE = rf"{_QUOTED}|range\(\d+, \d+\)|\[[^\]]*\]|\{{[^}}]*\}}|\([\w, ]*\)|-?\d+(?:\.\d+)?|True|False|None"
_PHRASES = {
    "Margin(ratio=1.3)": "--margin-ratio 1.3",
    "Delta or margin": "--delta or --margin",
    "Delta and margin": "--delta and --margin",
    "give power and sig_level and leave n out": "give --power and --sig-level and leave --n out",
    "Pass True or False": "Pass --var-equal or --no-var-equal",
    "Delta = ": "--delta ",
    "convert it with pd.to_numeric": "give --numeric",
    "one of n, power and sig_level": "one of --n, --power and --sig-level",
    "with covariates or exposure": "with --covariates or --exposure",
    "which covariates does": "which --covariates does",
    "Neither h nor": "Neither --h nor",
    "of allocation": "of --allocation",
    "size n would": "size would",
    "one of power and n;": "one of --power and --n;",
    "its simulate()": "--n-sim",
    "sequential_design": "--looks",
    "fit_mmrm": "the command mmrm",
    "fit_cox": "the command cox",
    "simulate_RET": "the command simulate",
    "power_RET": "the command power",
    "test_RET": "the command test",
}


def _words(value: Any) -> list[str]:
    if isinstance(value, dict):  # missing={"SITE": [...]}
        return [f"{column}={code}" for column, codes in value.items() for code in codes or [""]]
    return list(map(str, value)) if isinstance(value, list | tuple) else [str(value)]


def _spell(flag: str, value: str | None) -> str:
    """Spell a flag with the value of `keyword=value`."""
    if value is None or value == "True":
        return flag
    if value == "False":
        return f"--no-{flag[2:]}"
    if value == "None":
        return f"no {flag}"
    if lines := re.fullmatch(r"range\((\d+), (\d+)\)", value):
        return f"{flag} {lines[1]}-{int(lines[2]) - 1}"
    try:
        words = _words(ast.literal_eval(value))
    except (ValueError, SyntaxError):  # placeholders, as in arms=(experiment, reference, placebo)
        words = re.findall(r"\w+", value.upper())
    return " ".join([flag, *map(shlex.quote, words)]) if words else f"a bare {flag}"


def with_flags(message: str, flags: Mapping[str, str]) -> str:
    """Replace each keyword that has a flag. Quoted text is the user's own, and stays."""

    def replace(match: re.Match[str]) -> str:
        name = match["name"]
        if name is None:
            return _PHRASES.get(match[0], match[0])
        if name not in flags:
            return match[0]
        if match["equals"]:
            return _spell(flags[name], match["value"])
        # Many keywords are also plain words, which never start a sentence in lower case.
        starts_sentence = re.search(r"(^|[.:] )$", message[: match.start()])
        return flags[name] if "_" in name or name == "Delta" or starts_sentence else name

    keyword = rf"(?<![\w./\\-])(?P<name>[A-Za-z_]+)(?![\w/-]|\.\w)(?P<equals>=(?P<value>{_VALUE})?)?"
    return re.sub("|".join([_QUOTED, *map(re.escape, _PHRASES), keyword]), replace, message)
