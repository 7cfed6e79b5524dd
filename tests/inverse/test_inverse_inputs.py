"""The forms that an inverse problem may take, and those that are refused."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pylops
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

import sparsepen as sp

rng = np.random.default_rng(0)
A = rng.integers(-3, 4, (24, 12)).astype(float)
y = rng.integers(0, 20, 24).astype(float)
FUNCTIONS = {"A": A.dot, "adjoint": A.T.dot}


def solve(**changes):
    return sp.fista(**{"A": A, "y": y, "penalty": sp.L1(), "lam": 5, "tol": 1e-14} | changes)


def read_only(array):
    return np.broadcast_to(array, array.shape)


def buffered(matrix):
    out = np.empty(len(matrix))
    return lambda v: np.dot(matrix, v, out=out)


def spoiled_after(calls):
    factors = iter([1.0] * calls)
    return lambda x: A @ x * next(factors, np.nan)


def own(value=lambda x, lam: lam * np.abs(x), prox=sp.L1().prox):  # noqa: B008
    return SimpleNamespace(value=value, prox=prox)


@pytest.mark.parametrize(
    "changes",
    [
        {"A": A.astype(np.int8), "y": y.astype(np.uint8)},
        {"A": A.astype(np.float32), "y": y.astype(np.float32)},
        {"A": A.tolist(), "y": y.tolist()},
        {"A": pd.DataFrame(A).convert_dtypes(), "y": pd.Series(y, dtype="Int64")},
        {"A": np.asfortranarray(A), "y": y.astype(">f8")},
        {"A": A[::-1], "y": y[::-1]},
        {"A": read_only(A), "y": read_only(y), "x0": read_only(np.ones(12))},
        {"A": sparse.csr_matrix(A)},
        {"A": sparse.csc_array(A.astype(int))},
        {"A": sparse.coo_array(A)},
        {"A": sparse.lil_matrix(A)},
        {"A": aslinearoperator(A)},
        {"A": pylops.MatrixMult(A)},
        {"A": buffered(A), "adjoint": buffered(A.T)},
        {"y": y[:, None]},
        {"y": y.reshape(2, 3, 4)},
        {"y": y.astype(complex)},
        {"x0": np.ones(12, complex)},
        FUNCTIONS | {"x0": np.ones(12, complex)},
        {"penalty": own()},
        FUNCTIONS,
    ],
)
def test_every_form_gives_the_same_answer(changes):
    assert_allclose(solve(**changes).x.ravel(), solve().x, atol=1e-6)


def test_an_operator_in_single_precision():
    single = A.astype(np.float32)
    forward, adjoint = (lambda v, M=M: M @ v.astype(np.float32) for M in (single, single.T))
    assert_allclose(solve(A=forward, adjoint=adjoint).objective, solve().objective, rtol=1e-5)


@pytest.mark.parametrize("convert", [np.asarray, sparse.csr_array, aslinearoperator])
def test_columns_of_y_are_separate_measurements(convert):
    x = solve(A=convert(A), y=np.column_stack([y, y[::-1]])).x
    assert_allclose(x.T, [solve().x, solve(y=y[::-1]).x], atol=1e-6)


@pytest.mark.parametrize("convert", [sparse.csr_array, aslinearoperator, np.asfortranarray])
def test_a_phase_on_the_matrix_turns_the_answer(convert):
    assert_allclose(solve(A=convert(1j * A)).x, -1j * solve().x, atol=1e-6)


def test_the_shape_of_x():
    assert solve(shape=(3, 4)).x.shape == solve(x0=np.ones((3, 4))).x.shape == (3, 4)
    assert solve(A=sparse.eye(24), y=y.reshape(4, 6)).x.shape == (4, 6)
    assert solve(A=pylops.Restriction((5, 8), [0, 2, 4], axis=0)).x.shape == (5, 8)


@pytest.mark.parametrize("solver", [sp.ista, sp.fista, sp.twist])
@pytest.mark.parametrize("start", ["adjoint", "array"])
def test_the_callers_arrays_are_neither_changed_nor_shared(solver, start):
    data, x0 = y.reshape(4, 6).copy(), np.ones((4, 6))
    options = {"adjoint": lambda r: r, "x0": x0 if start == "array" else start}
    for lam in (0, 2):
        x = solver(lambda x: x, data, sp.TV(), lam, **options).x
        assert not np.shares_memory(x, data)
    assert_array_equal(data.ravel(), y)
    assert_array_equal(x0, 1)


def test_a_random_start_follows_its_seed():
    first, again, other = (solve(x0="random", random_state=k).history[0] for k in (1, 1, 2))
    assert first == again != other


@pytest.mark.parametrize(
    "changes",
    [
        FUNCTIONS | {"adjoint": lambda r: -A.T @ r, "check_adjoint": False},
        {"penalty": own(prox=lambda z, lam, step: z + 10)},
    ],
)
def test_a_step_that_goes_uphill_is_reported(changes):
    with pytest.warns(sp.ConvergenceWarning, match="a plain step raises the objective"):
        assert not solve(**changes).converged


def test_backtracking_is_capped():
    with pytest.raises(ValueError, match="backtracking found no step"):
        solve(
            A=lambda x: 1e3 * A @ np.sign(x),
            adjoint=A.T.dot,
            check_adjoint=False,
            lipschitz=1.0,
        )


@pytest.mark.parametrize(
    ("changes", "error", "message"),
    [
        ({"y": y[1:]}, ValueError, r"A has 24 rows, but y has shape \(23,\)"),
        ({"y": np.r_[y[1:], np.inf]}, ValueError, r"y must be finite, but has inf at \[23\]"),
        ({"y": y * 1e200}, ValueError, "overflows"),
        ({"A": np.where(A == 3, np.nan, A)}, ValueError, "A must be finite"),
        ({"A": sparse.csr_array(np.where(A == 3, np.nan, A))}, ValueError, "A must be finite"),
        ({"A": y}, ValueError, "A must be a matrix"),
        ({"A": None}, TypeError, "A must be an array of numbers"),
        ({"A": A.dot}, TypeError, "adjoint must be the function"),
        ({"adjoint": A.T.dot}, TypeError, "adjoint is only for a function"),
        ({"A": LinearOperator(A.shape, A.dot)}, TypeError, "A has no adjoint"),
        ({"A": LinearOperator(A.shape, A.dot, A[::-1].T.dot)}, ValueError, "not the adjoint"),
        (FUNCTIONS | {"adjoint": (1.01 * A).T.dot}, ValueError, "not the adjoint"),
        (FUNCTIONS | {"A": lambda x: A @ x + 1}, ValueError, "not linear"),
        (FUNCTIONS | {"A": A[1:].dot}, ValueError, r"output of A has shape \(23,\)"),
        (FUNCTIONS | {"A": lambda x: None}, TypeError, "output of A must be an array"),
        (FUNCTIONS | {"A": lambda x: A @ np.negative(x, out=x)}, ValueError, "A must not change"),
        (FUNCTIONS | {"A": spoiled_after(0)}, ValueError, "output of A must be finite"),
        (FUNCTIONS | {"A": spoiled_after(20)}, ValueError, "output of A must be finite"),
        (FUNCTIONS | {"x0": np.ones(5)}, ValueError, "adjoint returns shape"),
        ({"x0": np.ones(5)}, ValueError, "A has 12 columns"),
        ({"x0": np.ones(12), "shape": (3, 4)}, ValueError, "x0 has shape"),
        ({"x0": "ones"}, ValueError, "x0 must be one of"),
        ({"x0": "random", "random_state": "a"}, TypeError, "random_state must be"),
        ({"penalty": sp.TV(), "y": y + 1j}, TypeError, "TV does not support complex"),
        ({"penalty": "mcp"}, TypeError, r"sparsepen.MCP\(\)"),
        ({"penalty": sp.TV}, TypeError, r"sparsepen.TV\(\)"),
        ({"penalty": abs}, TypeError, r"value\(x, lam\) and prox"),
        ({"penalty": own(prox=lambda z, lam, step: z[1:])}, ValueError, "prox has shape"),
        ({"penalty": own(value=lambda x, lam: np.nan)}, ValueError, "penalty.value must be"),
        ({"lam": -1}, ValueError, "lam must be in"),
        ({"lam": [[1], [1, 2]]}, ValueError, "lam is ragged"),
        ({"A": pd.DataFrame(A).convert_dtypes().shift()}, ValueError, r"has nan at \[0, 0\]"),
        ({"lam": np.ones(5)}, ValueError, "lam has shape"),
        ({"lam": np.ones(12), "penalty": sp.TV()}, TypeError, "separable penalties take"),
        ({"eta": 1}, ValueError, "eta must be in"),
        ({"lipschitz": 0}, ValueError, "lipschitz must be in"),
        ({"stop": "never"}, ValueError, "stop must be one of"),
        ({"stop": "target"}, ValueError, "go together"),
        ({"target": 1.0}, ValueError, "go together"),
        ({"min_iter": 9, "max_iter": 8}, ValueError, "min_iter=9 must be at most"),
        ({"callback": 1}, TypeError, "callback must be"),
        ({"monotone": "no"}, TypeError, "monotone must be"),
    ],
)
def test_bad_input_is_refused_by_name(changes, error, message):
    with pytest.raises(error, match=message):
        solve(**changes)


@pytest.mark.parametrize(("name", "value"), [("eig_min", 0), ("alpha", 2), ("beta", 0)])
def test_twists_parameters_have_ranges(name, value):
    with pytest.raises(ValueError, match=f"{name} must be in"):
        sp.twist(A, y, sp.L1(), 1, **{name: value})


def test_a_penalty_of_the_users_own_takes_one_lam():
    class Ridge(sp.Penalty):
        def value(self, b, lam):
            return lam * b * b / 2

        def prox(self, z, lam, step=1.0):
            return z / (1 + lam * step)

    known = np.linalg.solve(A.T @ A + 5 * np.eye(12), A.T @ y)
    assert_allclose(solve(penalty=Ridge()).x, known, atol=1e-5)
    with pytest.raises(TypeError, match="only sparsepen's separable penalties take an array"):
        solve(penalty=Ridge(), lam=np.full(12, 5.0))
