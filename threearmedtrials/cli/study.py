"""The command `study`, with its actions `new`, `power` and `run`."""

import argparse
import shlex

from .._options import speaking_for
from ..study.study import read_study
from ..study.template import write_template
from .data import Flags
from .flags import add_outputs
from .output import Output

_USUAL_POWER = 0.9


def add_study(parser: argparse.ArgumentParser) -> None:
    """Add the three actions."""
    actions = parser.add_subparsers(dest="action", required=True)
    new = actions.add_parser("new", help="write a commented study with simulated data")
    new.add_argument("folder", help="it is made if need be; nothing in it is overwritten")
    power = actions.add_parser("power", help="find the sample size, or the power, and print the protocol's paragraph")
    run = actions.add_parser("run", help="analyse the data, and conclude on the claims")
    for action in power, run:
        action.add_argument("file", help="the study, in TOML")
    power.add_argument("--power", type=float, help=f"the chance to show all claims of --of ({_USUAL_POWER})")
    power.add_argument("--n", type=float, help="in its place, the randomised patients")
    power.add_argument("--of", nargs="+", metavar="TITLE", help="the claims that matter (all)")
    add_outputs(power, "the power curves", r_check=False)
    add_outputs(run, "the order or graph of the claims", r_check=True)


def run_study(options: Flags) -> Output:
    """Carry out one action."""
    action = options.pop("action")
    if action == "new":
        path = write_template(options["folder"])
        return Output(f"Wrote {path} and its data. Next:\n  threearmedtrials study run {shlex.quote(str(path))}", dict)
    with speaking_for(None):  # a study's keys are Python's keywords, and no flags
        study = read_study(options.pop("file"))
        if action == "run":
            result = study.run()
            return Output(str(result), result.to_dict, result.plot, result, call=result)
        if not options.keys() & {"n", "power"}:
            options["power"] = _USUAL_POWER
        plan = study.power(**options)
    return Output(plan.summary(), plan.to_dict, plan.plot, plan)
