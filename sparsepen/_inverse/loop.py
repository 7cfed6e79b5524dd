"""The loop that ISTA, FISTA and TwIST share."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np

from sparsepen._inverse.arrays import Array
from sparsepen._inverse.problem import Point, Problem
from sparsepen._inverse.result import Reconstruction
from sparsepen._inverse.schemes import Ista
from sparsepen._inverse.set_up import set_up
from sparsepen._inverse.stopping import StoppingRule
from sparsepen._utils.progress import ProgressBar
from sparsepen._utils.scalars import check_flag
from sparsepen._utils.warnings import warn

# A residual this many times the first is divergence, caught long before it overflows.
DIVERGENCE = 1e12
# A plain step that raises the objective by this share is at fault, whatever the rounding in A.
SUSPICIOUS_RISE = 1e-6


def solve(scheme: Ista, given: dict[str, Any]) -> Reconstruction:
    """Check a public solver's arguments, given by name, and iterate."""
    started = time.perf_counter()
    rule = StoppingRule(*(given[k] for k in ("stop", "tol", "target", "min_iter", "max_iter")))
    bar = ProgressBar(scheme.name, rule.max_iter, check_flag(given["progress"], "progress"))
    callback: Callable[[Array], object] | None = given["callback"]
    if callback is not None and not callable(callback):
        raise TypeError(f"callback must be a function of x, got {callback!r}")
    problem, current = set_up(given)
    ceiling = DIVERGENCE * (current.misfit + problem.y_norm)

    history: list[float] = []
    times: list[float] = []
    message, failed = "", False
    with bar:
        while not message:
            trial = scheme.propose(problem, current)
            accepted = not scheme.monotone or trial.objective <= current.objective
            fault = diagnose(problem, scheme, current, trial, ceiling)
            converged = rule.is_met(problem, current, trial, accepted) and not fault
            problem.pace(current, trial)
            scheme.record(current, trial, accepted)
            current = trial if accepted else current
            del trial

            history.append(current.objective)
            times.append(time.perf_counter() - started)
            bar.update(len(history), f"objective {current.objective:.6g}")
            answer = None if callback is None else callback(current.x.copy())
            started = time.perf_counter() - times[-1]

            if fault:
                message, failed = f"stopped at iteration {len(history)}: {fault}", True
            elif converged and rule.stop != "max_iter" and len(history) >= rule.min_iter:
                message = f"stopped because {rule.goal}"
            elif answer is True or answer is np.True_:
                message = "stopped at the callback's request"
            elif len(history) == rule.max_iter:
                message, failed = f"stopped at max_iter={rule.max_iter}", rule.stop != "max_iter"
                if failed:
                    message += f", before {rule.goal}. Raise max_iter, or continue from x0=result.x"
                    message += "" if scheme.monotone else ". If that fails, use monotone=True"

    message = f"{scheme.name} {message}."
    if failed:
        warn(message)
    return Reconstruction(
        x=current.x,
        history=np.array(history),
        times=np.array(times),
        converged=converged,
        message=message,
        lipschitz=problem.lipschitz,
        method=scheme.name,
    )


def diagnose(problem: Problem, scheme: Ista, current: Point, trial: Point, ceiling: float) -> str:
    """Say why it is useless to go on, if it is."""
    if trial.misfit > ceiling > 0 and not scheme.monotone:
        return "the iterates diverge. Use monotone=True"
    excusable = problem.slack + problem.objective_noise(current)
    excusable += SUSPICIOUS_RISE * abs(current.objective)
    if scheme.was_plain and trial.objective > current.objective + excusable:
        return (
            "a plain step raises the objective, so adjoint is not the adjoint of A, or "
            "penalty.prox does not match penalty.value"
        )
    return ""
