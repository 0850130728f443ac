"""Asking the installed R package."""

from collections.abc import Callable
from functools import cache
from typing import Any

from threearmedtrials.rbridge.calls import bind
from threearmedtrials.rbridge.compare import r_quantities
from threearmedtrials.rbridge.session import call_r, r_function, versions
from threearmedtrials.rbridge.translate import translate

from .cases import Case, Record

# The package does not return its restricted fits, so R's own tracer notes where each optimiser stopped.
_WATCH = """
function() {
  log <- new.env()
  for (name in c("optim", "constrOptim")) {
    note <- bquote(assign(.(name), c(.(log)[[.(name)]], list(returnValue()$par)), envir = .(log)))
    suppressMessages(trace(name, exit = note, print = FALSE, where = asNamespace("ThreeArmedTrials")))
  }
  function() {
    on.exit(rm(list = ls(log), envir = log))
    lapply(if (is.null(log$constrOptim)) log$optim else log$constrOptim, as.double)
  }
}
"""


@cache
def _collect_fits() -> Callable[[], Any]:
    versions()
    return r_function(_WATCH)()


def ask_r(case: Case) -> Record:
    """Return R's numbers, printed text and optimiser results for a case, or its error."""
    collect = _collect_fits()
    collect()
    call = translate(case.fn, bind(case.fn, **case.keywords))
    answer = call_r(case.fn, call.arguments, call.seed)
    if answer.error is not None:
        return {"id": case.id, "error": answer.error}
    values, fits = r_quantities(answer.values, call.sign), [list(fit) for fit in collect()]
    return {"id": case.id, "values": values, "printed": answer.printed, "fits": fits}
