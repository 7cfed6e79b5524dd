"""Fast, checked sparse estimation with nonconvex penalties."""

try:
    from sparsepen._kernels.penalties import maps as _maps  # noqa: F401
except ImportError as error:
    raise ImportError(
        f"sparsepen's compiled kernels are missing from {__path__[0]}. If that is a source "
        "checkout, it hides the installed package: start Python in another folder, or use the "
        "environment that `make test` creates."
    ) from error

from sparsepen import _moved  # noqa: F401
from sparsepen._data.covariates import with_covariates
from sparsepen._data.genetics.cohort import cohort
from sparsepen._data.genetics.linkage import banded_ld
from sparsepen._data.genetics.summary import SummaryStatistics
from sparsepen._data.moments import Moments
from sparsepen._inference.intervals import intervals
from sparsepen._inference.stability import stability_selection
from sparsepen._inverse.result import Reconstruction
from sparsepen._inverse.solvers import fista, ista, twist
from sparsepen._inverse.tv import TV, denoise_tv
from sparsepen._kernels.info import kernel_info
from sparsepen._losses.cox import Cox
from sparsepen._losses.huber import Huber
from sparsepen._losses.loss import Loss
from sparsepen._losses.multinomial import Multinomial
from sparsepen._losses.negative_binomial import NegativeBinomial
from sparsepen._losses.quantile import Quantile
from sparsepen._losses.tweedie import Tweedie
from sparsepen._penalties.base import Penalty
from sparsepen._penalties.bernstein import KEP, LFR, Bernstein, Exp, Log
from sparsepen._penalties.piecewise import L1, MCP, SCAD, CappedL1
from sparsepen._penalties.power import L0, Lq
from sparsepen._results.critical import CriticalPath, CriticalPoint
from sparsepen._results.cross_validation import CrossValidation
from sparsepen._results.fit import Fit
from sparsepen._results.intervals import Intervals
from sparsepen._results.path import Path
from sparsepen._results.reader import load
from sparsepen._results.reweighted_fit import ReweightedFit
from sparsepen._results.stability import StabilitySelection
from sparsepen._results.subsets import Subsets
from sparsepen._results.surface import Surface
from sparsepen._results.tuning import Candidate, TunedFit, Tuning
from sparsepen._selection.cross_validation import cross_validate
from sparsepen._solvers.greedy.critical.api import critical_path
from sparsepen._solvers.greedy.subsets.api import best_subset, omp, stepwise
from sparsepen._solvers.path.api import fit, fit_path
from sparsepen._solvers.path.reweighting import alm, cm, dc
from sparsepen._solvers.path.surface import fit_surface
from sparsepen._tuning.api import tune
from sparsepen._utils.warnings import ConvergenceWarning

__version__ = "0.2.0"

__all__ = [
    "KEP",
    "L0",
    "L1",
    "LFR",
    "MCP",
    "SCAD",
    "TV",
    "Bernstein",
    "Candidate",
    "CappedL1",
    "ConvergenceWarning",
    "Cox",
    "CriticalPath",
    "CriticalPoint",
    "CrossValidation",
    "Exp",
    "Fit",
    "Huber",
    "Intervals",
    "Log",
    "Loss",
    "Lq",
    "Moments",
    "Multinomial",
    "NegativeBinomial",
    "Path",
    "Penalty",
    "Quantile",
    "Reconstruction",
    "ReweightedFit",
    "StabilitySelection",
    "Subsets",
    "SummaryStatistics",
    "Surface",
    "TunedFit",
    "Tuning",
    "Tweedie",
    "alm",
    "banded_ld",
    "best_subset",
    "cm",
    "cohort",
    "critical_path",
    "cross_validate",
    "dc",
    "denoise_tv",
    "fista",
    "fit",
    "fit_path",
    "fit_surface",
    "intervals",
    "ista",
    "kernel_info",
    "load",
    "omp",
    "stability_selection",
    "stepwise",
    "tune",
    "twist",
    "with_covariates",
]
