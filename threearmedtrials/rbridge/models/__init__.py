"""Each analysis as R code."""

from collections.abc import Callable

from .parallel import arms_in_r, cox_in_r, responders_in_r
from .repeated import crossover_in_r, imputed_in_r, mmrm_in_r
from .subject import RModel, Subject

#: By the keys of `ANALYSES`.
R_MODELS: dict[str, Callable[[Subject], RModel]] = {
    "arms": arms_in_r,
    "responders": responders_in_r,
    "mmrm": mmrm_in_r,
    "imputed": imputed_in_r,
    "cox": cox_in_r,
    "crossover": crossover_in_r,
}
