"""The command line: parse, call the library, print."""

import os
import shlex
import sys
import warnings
from collections.abc import Sequence

from .._errors import ThreeArmWarning
from .._options import in_front_end, speaking_for
from .commands import run
from .parser import build_parser
from .spelling import Shell


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command and return the exit status: 0, or 2 after one message on standard error."""
    parser = build_parser()

    def say(kind: str, message: str) -> None:
        print(f"threearmedtrials: {kind}: {in_front_end(message)}", file=sys.stderr)

    try:
        options = vars(parser.parse_args(argv))
        with warnings.catch_warnings(record=True) as caught, speaking_for(Shell()):
            warnings.simplefilter("always", ThreeArmWarning)
            text = run(options, shlex.join([parser.prog, *(sys.argv[1:] if argv is None else argv)]))
    except (ValueError, TypeError, OSError, ImportError, ArithmeticError, MemoryError) as error:
        say("error", " ".join(str(error).splitlines()) or "out of memory")
        return 2
    except KeyboardInterrupt:
        print("threearmedtrials: interrupted", file=sys.stderr)
        return 130
    for message in dict.fromkeys(str(warning.message) for warning in caught):
        say("warning", message)
    encoding = sys.stdout.encoding or "utf-8"
    output = text.encode(encoding, "backslashreplace").decode(encoding)
    try:
        print(output, flush=True)
    except BrokenPipeError:  # the reader, such as head, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return 0
