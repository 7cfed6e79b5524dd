"""A subclass that replaces a penalty's maps is obeyed, or told that it is not."""

import numpy as np
import pytest

import sparsepen as sp


class Doubled(sp.L1):
    def value(self, b, lam):
        return super().value(b, 2 * lam)

    def prox(self, z, lam, step=1.0):
        return super().prox(z, 2 * lam, step)


class Renamed(sp.L1):
    pass


X = np.random.default_rng(0).standard_normal((40, 5))
Y = X[:, 0] + np.cos(np.arange(40))


@pytest.mark.parametrize("function", [sp.fit_path, sp.cross_validate])
def test_a_compiled_solver_says_that_it_ignores_them(function):
    with pytest.warns(UserWarning, match="overrides value and prox.*plain L1"):
        function(X, Y, Doubled())


def test_a_subclass_that_keeps_them_is_fitted_in_silence():
    np.testing.assert_array_equal(
        sp.fit_path(X, Y, Renamed()).coef, sp.fit_path(X, Y, sp.L1()).coef
    )


def test_proximal_gradients_call_them():
    np.testing.assert_allclose(sp.fista(np.eye(2), [3.0, 1.5], Doubled(), 1.0).x, [1, 0])
    with pytest.warns(sp.ConvergenceWarning):  # the residual takes the inherited derivative
        sp.fista(np.eye(2), [3.0, 1.5], Doubled(), 1.0, bounds=(0, None))
