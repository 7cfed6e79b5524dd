"""The warning for lambdas that did not converge."""

import numpy as np

from sparsepen._results.path import Path
from sparsepen._solvers.options import Options
from sparsepen._utils.typing import Floats
from sparsepen._utils.warnings import warn
from sparsepen._utils.wording import counted


def warn_unless_converged(
    paths: list[Path], options: Options, in_folds: Floats | tuple[()] = ()
) -> None:
    """Issue one warning for the paths, and for the lambdas that failed `in_folds`, if any did."""
    failed = [path for path in paths if not path.converged.all()]
    if not failed and len(in_folds) == 0:
        return
    lambdas = np.unique(np.concatenate([in_folds, *(p.lambdas[~p.converged] for p in failed)]))
    shown = ", ".join(f"{lam:.4g}" for lam in lambdas[:-7:-1]) + ", ..." * (len(lambdas) > 6)
    message = f"The solver did not converge at {counted(len(lambdas), 'lambda')}"
    if len(in_folds):
        message += ", counting those that failed only in a fold"
    message += f": {shown}. "
    if failed:
        message += f"The largest residual is {max(path.residual.max() for path in failed):.2g}. "
    if not failed or any((p.n_iter[~p.converged] >= options.max_iter).any() for p in failed):
        message += f"Raise max_iter (now {options.max_iter}) or tol (now {options.tol:g})."
        if options.reweights and not options.standardize:
            message += " Reweighting is also slow on large columns, which standardize=True avoids."
    else:
        message += (
            "Rounding error prevents progress, so a larger max_iter will not help: "
            f"raise tol (now {options.tol:g}) or those lambdas, standardise X, or drop columns "
            "that nearly repeat others."
        )
    warn(message)
