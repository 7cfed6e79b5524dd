"""The warning for lambdas that did not converge."""

import numpy as np

from sparsepen._path.options import Options
from sparsepen._results.path import Path
from sparsepen._warnings import warn


def warn_unless_converged(paths: list[Path], options: Options) -> None:
    """Issue one warning for all the paths, if any needs it."""
    failed = [path for path in paths if not path.converged.all()]
    if not failed:
        return
    lambdas = np.unique(np.concatenate([path.lambdas[~path.converged] for path in failed]))[::-1]
    shown = ", ".join(f"{lam:.4g}" for lam in lambdas[:6]) + ", ..." * (len(lambdas) > 6)
    if any((path.n_iter[~path.converged] >= options.max_iter).any() for path in failed):
        remedy = f"Raise max_iter (now {options.max_iter}) or tol (now {options.tol:g})."
    else:
        remedy = (
            f"Rounding error prevents progress, so more iterations (max_iter) will not help: "
            f"raise tol (now {options.tol:g}) or those lambdas, or standardise X."
        )
    warn(
        f"The solver did not converge at {len(lambdas)} lambda{'s' * (len(lambdas) > 1)}: {shown}. "
        f"The largest residual is {max(path.residual.max() for path in failed):.2g}. {remedy}"
    )
