"""The penalties written out in NumPy, as an oracle that shares no code with the package."""

import numpy as np

import sparsepen as sp


def phi(rho, s):
    if abs(rho) < 1e-9:
        return np.log1p(s)
    if abs(rho - 1) < 1e-9:
        return -np.expm1(-s)
    with np.errstate(divide="ignore"):
        return -np.expm1(-rho / (1 - rho) * np.log1p(np.maximum((1 - rho) * s, -1))) / rho


def phi_slope(rho, s):
    if abs(rho - 1) < 1e-9:
        return np.exp(-s)
    with np.errstate(divide="ignore"):
        return np.exp(-np.log1p(np.maximum((1 - rho) * s, -1)) / (1 - rho))


def height_and_rate(penalty, lam):
    """The c and a of a Bernstein penalty c Phi(a t)."""
    if penalty.alpha is not None:
        return lam / phi(penalty.rho, penalty.alpha), penalty.alpha
    return penalty.gamma * lam**2, 1 / (penalty.gamma * np.where(lam > 0, lam, 1))


def value(penalty, b, lam):
    t, gamma = np.abs(b), getattr(penalty, "gamma", None)
    match penalty:
        case sp.L1():
            return lam * t
        case sp.MCP():
            return np.where(t < gamma * lam, lam * t - t**2 / (2 * gamma), gamma * lam**2 / 2)
        case sp.SCAD():
            t = np.minimum(t, gamma * lam)
            return np.where(
                t <= lam, lam * t, (2 * gamma * lam * t - t**2 - lam**2) / (2 * (gamma - 1))
            )
        case sp.CappedL1():
            return lam * np.minimum(t, gamma * lam)
        case sp.Lq():
            return lam * t**penalty.q / penalty.q
        case sp.L0():
            return lam * (t > 0)
    c, a = height_and_rate(penalty, lam)
    return c * phi(penalty.rho, a * t)


def slope(penalty, b, lam):
    t, gamma = np.abs(b), getattr(penalty, "gamma", None)
    match penalty:
        case sp.L1():
            return lam + 0 * t
        case sp.MCP():
            return np.maximum(lam - t / gamma, 0)
        case sp.SCAD():
            return np.where(t <= lam, lam, np.maximum(gamma * lam - t, 0) / (gamma - 1))
        case sp.CappedL1():
            return lam * (t < gamma * lam)
        case sp.Lq() | sp.L0():
            power = np.where(t > 0, t, 1) ** (penalty.q - 1) if isinstance(penalty, sp.Lq) else 0
            return np.where((t == 0) & (lam > 0), np.inf, lam * power)
    c, a = height_and_rate(penalty, lam)
    return c * a * phi_slope(penalty.rho, a * t)


def entry_gradient(penalty, lam, curvature):
    """For Lq and L0, the gradient at 0 above which some b gives a lower objective.

    That is the least value of curvature b / 2 + P(b) / b.
    """
    if isinstance(penalty, sp.L0):
        return np.sqrt(2 * lam * curvature)
    q = penalty.q
    b = (2 * lam * (1 - q) / (q * curvature)) ** (1 / (2 - q))
    return curvature * b * (2 - q) / (2 - 2 * q)


def concavity(penalty, lam):
    """The largest -P''. The prox is continuous where the step times this is below 1."""
    match penalty:
        case sp.L1():
            return 0.0
        case sp.MCP():
            return 1 / penalty.gamma
        case sp.SCAD():
            return 1 / (penalty.gamma - 1)
        case sp.Bernstein():
            c, a = height_and_rate(penalty, lam)
            return c * a**2
    return np.inf
