"""Fast, checked sparse estimation with nonconvex penalties."""

try:
    from sparsepen._kernels import maps as _maps  # noqa: F401
except ImportError as error:
    raise ImportError(
        f"sparsepen's compiled kernels are missing from {__path__[0]}. If that is a source "
        "checkout, it hides the installed package: start Python in another folder, or use the "
        "environment that `make test` creates."
    ) from error

from sparsepen._path.api import fit, fit_path
from sparsepen._penalties.base import Penalty
from sparsepen._penalties.bernstein import KEP, LFR, Bernstein, Exp, Log
from sparsepen._penalties.piecewise import L1, MCP, SCAD, CappedL1
from sparsepen._penalties.power import L0, Lq
from sparsepen._results.fit import Fit
from sparsepen._results.path import Path
from sparsepen._warnings import ConvergenceWarning

__version__ = "0.1.0"

__all__ = [
    "KEP",
    "L0",
    "L1",
    "LFR",
    "MCP",
    "SCAD",
    "Bernstein",
    "CappedL1",
    "ConvergenceWarning",
    "Exp",
    "Fit",
    "Log",
    "Lq",
    "Path",
    "Penalty",
    "fit",
    "fit_path",
]
