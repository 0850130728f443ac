"""All that is known of the names and fields in the pickles of earlier releases.

A pickle names each class by its module. Those that have moved are found again through stand-in modules. A field
that a result has gained since has a default on its class, which an old pickle falls back on.
"""

import sys
from types import ModuleType
from typing import Any

from .files.reader import read_trial
from .inference import evidence, inversion, permutation
from .inputs.arguments.options import Setting
from .models.binary import custom_link, links, user_function
from .models.binary.model import Binary
from .models.negbin.model import NegativeBinomial
from .numerics.rseed import RSeed
from .views.summary import Summary

#: What 0.1.0 kept in each module.
_NAMES: dict[str, list[Any]] = {
    "analysis.evidence": [evidence.WaldEvidence, evidence.PermutationEvidence, evidence.AdjustedEvidence],
    "analysis.intervals": [inversion.Inversion],
    "inputs.files.reader": [read_trial],
    "inputs.options": [Setting],
    "models.binary": [Binary],
    "models.custom_link": [custom_link.CustomLink],
    "models.links": [links.Identity, links.Logit],
    "models.negbin": [NegativeBinomial],
    "models.permutation": [permutation.PermutationTest],
    "models.rseed": [RSeed],
    "models.user_function": [user_function._unpickle],
    "results.report": [Summary],
}


def install() -> None:
    """Make the old names importable."""
    for path, members in _NAMES.items():
        name = f"{__package__}.{path}"
        module = sys.modules.setdefault(name, ModuleType(name))
        for member in members:
            setattr(module, member.__name__, member)
