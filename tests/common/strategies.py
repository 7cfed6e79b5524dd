"""Hypothesis strategies shared by the tests."""

from functools import cache

import numpy as np
import pytest
from hypothesis import strategies as st

import sparsepen as sp
from sparsepen._penalties.catalogue import PENALTIES

every_penalty = pytest.mark.parametrize("penalty", PENALTIES, ids=repr)
seeds = st.integers(0, 2**32 - 1)


def log_uniform(low, high):
    return st.floats(0, 1).map(lambda u: low * (high / low) ** u)


rhos = st.floats(-5, 2) | st.sampled_from([-1.0, 0.0, 0.5, 1.0, 2.0])


@cache  # building a strategy costs more than most of the examples that draw from it
def variations(penalty):
    """Penalties of the same class and form, with any parameters."""
    ranges = {
        "gamma": log_uniform(1.05 if isinstance(penalty, sp.SCAD) else 0.2, 50),
        "alpha": log_uniform(0.05, 50),
        "q": st.floats(0.05, 0.95),
        "rho": rhos,
    }
    changes = st.fixed_dictionaries({name: ranges[name] for name in penalty._arguments})
    return changes.map(lambda values: penalty.replace(**values))


@st.composite
def data_options(draw, n, p):
    """Any mix of the options that describe a problem."""
    rng = np.random.default_rng(draw(seeds))
    options = {"fit_intercept": draw(st.booleans()), "standardize": draw(st.booleans())}
    if draw(st.booleans()):
        options["sample_weight"] = rng.uniform(0.1, 3, n) * (np.arange(n) % 7 != 3)
    if draw(st.booleans()):
        options["penalty_factor"] = rng.uniform(0.5, 2, p)
        options["penalty_factor"][rng.choice(p, 3)] = 0, 0, np.inf
    if draw(st.booleans()):
        options["l1_ratio"] = draw(st.sampled_from([0.0, 0.2, 0.9]))
    if draw(st.booleans()):
        options["bounds"] = rng.choice([-np.inf, -0.3, 0], p), rng.choice([np.inf, 0.4, 0], p)
    return options
