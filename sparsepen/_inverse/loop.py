"""The loop that ISTA, FISTA and TwIST share."""

import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from sparsepen._inverse.arrays import Array
from sparsepen._inverse.columns import Columns
from sparsepen._inverse.discrepancy import match_noise
from sparsepen._inverse.iteration import Iteration
from sparsepen._inverse.regularisers import Custom, with_strength
from sparsepen._inverse.result import Reconstruction
from sparsepen._inverse.schemes import Ista
from sparsepen._inverse.separable import Separable
from sparsepen._inverse.set_up import set_up
from sparsepen._inverse.stopping import StoppingRule
from sparsepen._utils.progress import ProgressBar
from sparsepen._utils.scalars import check_flag
from sparsepen._utils.warnings import warn

RULE_OPTIONS = ("stop", "tol", "target", "min_iter", "max_iter")


def solve(scheme: Ista, given: dict[str, Any]) -> Reconstruction:
    """Check a public solver's arguments, given by name, and iterate."""
    if (given["lam"] is None) == (given["noise"] is None):
        raise TypeError("give either lam, or noise to choose lam from, and not both")
    if given["noise"] is not None and given["target"] is not None:
        raise ValueError("target does not go with noise, since the objective depends on lam")
    run = Run(scheme, given)
    if given["noise"] is None:
        result, complaint = run.iterate(), ""
    else:
        result, complaint = match_noise(run, given["noise"])
    if complaint:
        result = replace(result, message=f"{result.message} {complaint}")
    if complaint or run.has_failed(result):
        warn(result.message)
    return result


class Run:
    """One call of a solver, which may solve at several lams."""

    def __init__(self, scheme: Ista, given: dict[str, Any]) -> None:
        self.started = time.perf_counter()
        self.scheme, self.rule_options = scheme, [given[name] for name in RULE_OPTIONS]
        # The other rules go with the plain iteration, whose every step is as published.
        is_certified = StoppingRule(*self.rule_options).needs_residual
        self.progress = check_flag(given["progress"], "progress")
        self.callback: Callable[[Array], object] | None = given["callback"]
        if self.callback is not None and not callable(self.callback):
            raise TypeError(f"callback must be a function of x, got {self.callback!r}")
        refine = switch(given, "refine", is_certified)

        self.problem, start = set_up(given)
        self.starts = [start]  # handed on, so that its memory is freed after the first step
        # Stages speed up total variation where data are missing, but slow down deblurring.
        is_separable, is_cold = isinstance(self.problem.penalty, Separable), given["x0"] is None
        self.continuation = switch(given, "continuation", is_certified and is_separable and is_cold)
        if self.continuation and not is_cold:
            raise ValueError("continuation=True finds its own start, so it does not go with x0")
        if self.continuation and isinstance(self.problem.penalty, Custom):
            raise TypeError("continuation=True needs a separable penalty or TV")
        refine &= is_separable
        self.problem.adapts_step = refine and scheme.suits_long_steps
        is_real = start.x.dtype == float
        self.columns = (
            Columns(self.problem.operator, self.problem.y) if refine and is_real else None
        )
        self.failures: set[str] = set()  # the messages that call for a warning
        self.is_cancelled = False

    def iterate_at(self, lam: float, warm: Reconstruction | None) -> Reconstruction:
        """Solve at another lam."""
        problem = self.problem
        problem.penalty = with_strength(problem.penalty, lam)
        self.starts = [problem.evaluate(warm.x.copy() if warm else self.starts[0].x)]
        self.continuation &= warm is None
        return self.iterate()

    def has_failed(self, result: Reconstruction) -> bool:
        """Whether a result fell short of its rule, other than on request."""
        return result.message in self.failures

    def iterate(self) -> Reconstruction:
        """Iterate from the start until there is a reason to stop."""
        problem, scheme, rule = self.problem, self.scheme, StoppingRule(*self.rule_options)
        iteration = Iteration(
            problem, scheme, rule, self.starts.pop(), self.continuation, self.columns
        )
        history, times = list[float](), list[float]()
        message, failed = "", False
        with ProgressBar(scheme.name, rule.max_iter, self.progress) as bar:
            while not message:
                converged, fault = iteration.advance()
                history.append(iteration.shown.objective)
                times.append(time.perf_counter() - self.started)
                bar.update(len(history), f"objective {history[-1]:.6g}")
                answer = None if self.callback is None else self.callback(iteration.shown.x.copy())
                self.is_cancelled = answer is True or answer is np.True_
                self.started = time.perf_counter() - times[-1]

                if fault:
                    message, failed = f"stopped at iteration {len(history)}: {fault}", True
                elif converged and rule.stop != "max_iter" and len(history) >= rule.min_iter:
                    message = f"stopped because {rule.goal}"
                elif self.is_cancelled:
                    message = "stopped at the callback's request"
                elif len(history) == rule.max_iter:
                    message = f"stopped at max_iter={rule.max_iter}"
                    failed = rule.stop != "max_iter"
                    if failed:
                        message += f", before {rule.goal}. "
                        message += "Raise max_iter, or continue from x0=result.x"
                        message += "" if scheme.monotone else ". If that fails, use monotone=True"

        point = iteration.finish()
        residual = rule.residual_at(problem, point)
        message = f"{scheme.name} {message}. The residual is {residual:.2g}."
        if failed:
            self.failures.add(message)
        return Reconstruction(
            x=point.x,
            history=np.array(history),
            times=np.array(times),
            converged=converged,
            message=message,
            lipschitz=problem.lipschitz,
            method=scheme.name,
            residual=residual,
            misfit=point.misfit,
            lam=problem.penalty.lam,
        )


def switch(given: dict[str, Any], name: str, default: bool) -> bool:
    """Read a flag for which None leaves the choice to the solver."""
    return default if given[name] is None else check_flag(given[name], name)
