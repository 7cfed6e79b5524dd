"""The choice of vector instructions is reported, can be overridden, and changes no result."""

import json
import os
import pkgutil
import platform
import subprocess
import sys
from pathlib import Path

import pytest
from numpy.testing import assert_allclose

import sparsepen as sp
from sparsepen import _kernels

BASELINES = {"x86_64": "sse2", "amd64": "sse2", "aarch64": "neon", "arm64": "neon"}

PROGRAM = """
import json, sys, numpy as np, sparsepen as sp
loaded = list(sys.modules)
rng = np.random.default_rng(0)
X = rng.standard_normal((101, 1003))
y = X[:, :5].sum(axis=1) + rng.standard_normal(101)
grid = np.geomspace(0.5, 0.05, 20)
coef = [
    sp.fit_path(X, target, sp.L1(), family=family, lambdas=grid, tol=1e-9).coef.tolist()
    for family, target in [("gaussian", y), ("binomial", y > 0)]
]
print(json.dumps({"loaded": loaded, "coef": coef, **sp.kernel_info()}))
"""


def run(kernels):
    # From the package's parent, so that the child imports the same sparsepen.
    return subprocess.run(
        [sys.executable, "-c", PROGRAM],
        env=os.environ | {"SPARSEPEN_KERNELS": kernels},
        cwd=Path(sp.__file__).parents[1],
        capture_output=True,
        text=True,
    )


@pytest.fixture(scope="module")
def chosen():
    return json.loads(run("").stdout)


def test_the_baseline_can_be_forced_and_agrees(chosen):
    baseline = json.loads(run("baseline").stdout)
    assert baseline["instructions"] == BASELINES.get(platform.machine().lower(), "generic")
    assert chosen["instructions"] in ("avx2", baseline["instructions"])
    assert_allclose(baseline["coef"], chosen["coef"], atol=1e-6)


def test_a_release_build_has_the_kernels_that_were_meant():
    """A wheel whose compiler cannot dispatch is correct but slow, which no other test would see."""
    expected = os.environ.get("SPARSEPEN_EXPECTED_KERNELS")
    if expected is None:
        pytest.skip("SPARSEPEN_EXPECTED_KERNELS is not set")
    assert sp.kernel_info()["instructions"] in expected.split()


def test_importing_loads_every_kernel(chosen):
    """Each reads the environment as it loads, so a late one could choose differently."""
    modules = pkgutil.walk_packages(_kernels.__path__, "sparsepen._kernels.")
    assert {module.name for module in modules if not module.ispkg} <= set(chosen["loaded"])


def test_a_misspelt_choice_is_an_error():
    assert "SPARSEPEN_KERNELS must be 'baseline' or unset, not 'sse'" in run("sse").stderr
