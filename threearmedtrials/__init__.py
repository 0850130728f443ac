"""Plan and analyse three-arm trials (experiment, reference, placebo) from the protocol to the study report."""

from . import _legacy, datasets
from ._errors import ThreeArmWarning
from ._version import __version__
from .analysis.arms import fit_arms
from .analysis.claims import conclude
from .analysis.cox import fit_cox
from .analysis.crossover import fit_crossover
from .analysis.imputed import fit_imputed
from .analysis.mmrm import fit_mmrm
from .analysis.pooling import pool_imputations
from .analysis.responders import fit_responders
from .analysis.ret import test_RET, test_RET_from_stats
from .files.reader import read_trial
from .inputs.arguments.margin import Margin
from .numerics.rseed import RSeed
from .planning.exact import exact_power_RET
from .planning.maximin import alloc_efficiency_RET, maximin_alloc_RET
from .planning.multiarm import compare_multiarm, multiarm_alloc, multiarm_efficiency, plot_multiarm
from .planning.power import opt_alloc_RET, power_RET
from .planning.sequential.spending import sequential_design
from .planning.sequential.two_stage import optimal_two_stage
from .planning.simulation import simulate_RET
from .planning.table import power_table
from .rbridge.compare import compare_with_r
from .rbridge.folder import write_r_check
from .report import write_report
from .results.claim import Claim
from .results.conclusion import Conclusion
from .results.decision import Decision
from .results.estimates import ArmEstimates, PooledEstimates
from .results.fits import ArmsFit, CoxFit, CrossoverFit, MMRMFit, ResponderFit
from .results.htest import HTest
from .results.imputed import ImputedFit
from .results.maximin import MaximinDesign
from .results.power import PowerHTest
from .results.sequential import SequentialDesign, SequentialSimulation
from .results.simulation import Simulation
from .results.study import StudyResult
from .results.study_power import StudyPower, StudySimulation
from .results.tipping import TippingPoint
from .study.study import Study, read_study

_legacy.install()

__all__ = [
    "ArmEstimates",
    "ArmsFit",
    "Claim",
    "Conclusion",
    "CoxFit",
    "CrossoverFit",
    "Decision",
    "HTest",
    "ImputedFit",
    "MMRMFit",
    "Margin",
    "MaximinDesign",
    "PooledEstimates",
    "PowerHTest",
    "RSeed",
    "ResponderFit",
    "SequentialDesign",
    "SequentialSimulation",
    "Simulation",
    "Study",
    "StudyPower",
    "StudyResult",
    "StudySimulation",
    "ThreeArmWarning",
    "TippingPoint",
    "__version__",
    "alloc_efficiency_RET",
    "compare_multiarm",
    "compare_with_r",
    "conclude",
    "datasets",
    "exact_power_RET",
    "fit_arms",
    "fit_cox",
    "fit_crossover",
    "fit_imputed",
    "fit_mmrm",
    "fit_responders",
    "maximin_alloc_RET",
    "multiarm_alloc",
    "multiarm_efficiency",
    "opt_alloc_RET",
    "optimal_two_stage",
    "plot_multiarm",
    "pool_imputations",
    "power_RET",
    "power_table",
    "read_study",
    "read_trial",
    "sequential_design",
    "simulate_RET",
    "test_RET",
    "test_RET_from_stats",
    "write_r_check",
    "write_report",
]
