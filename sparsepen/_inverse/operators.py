"""The forward model, applied with checks on whatever it returns."""

import math
from typing import Any

import numpy as np

from sparsepen._inverse.arrays import Array, as_numbers, check_finite, inner, norm
from sparsepen._inverse.forms import Map, Shape, as_functions, check_matrix
from sparsepen._utils.caching import cached_property
from sparsepen._utils.interrupts import checkpoint

# Loose enough for an operator that works in single precision.
ADJOINT_TOLERANCE = 1e-4
# Backtracking repairs an estimate that is too low, so a rough one is enough.
POWER_TOLERANCE = 0.01
MAX_POWER_STEPS = 30
TINY = 1e-280  # a square below this has no room left for its rounding error


class Operator:
    """A linear map from arrays like x to arrays like y.

    Its results may be its argument or a buffer that it reuses, so never write to or keep them.
    """

    def __init__(self, A: Any, adjoint: Any, y: Array, shape: Shape | None) -> None:
        self.matrix = None if callable(A) or hasattr(A, "matvec") else check_matrix(A)
        A = A if self.matrix is None else self.matrix
        self._forward, self._backward = as_functions(A, adjoint, y.shape, shape)
        self.n_products = 0
        self.y_shape = y.shape
        self.precision = float(np.finfo(float).eps)

        image = self._probe(self._backward, y, "adjoint")
        if image.ndim == 0 or image.size == 0:
            raise ValueError(f"adjoint must return an array like x, got shape {image.shape}")
        if shape not in (None, image.shape):
            raise ValueError(f"adjoint returns shape {image.shape}, but x0 or shape has {shape}")
        self.x_shape, self.x_dtype = image.shape, image.dtype
        self.top_gradient = float(np.abs(image).max())

    def forward(self, x: Array) -> Array:
        """Return ``A x``."""
        self.n_products += 1
        return self._check(self._forward(x), "A", self.y_shape, "y")

    def adjoint(self, r: Array) -> Array:
        """Return ``A' r``."""
        self.n_products += 1
        image = self._check(self._backward(r), "adjoint", self.x_shape, "x")
        if image.dtype.kind == "c" and self.x_dtype.kind != "c":
            raise TypeError("adjoint returned real values for y, then complex ones; make y complex")
        return image

    @cached_property
    def column_squares(self) -> Any:
        """The squared length of each element's column, or for an operator an estimated mean."""
        matrix, size = self.matrix, math.prod(self.x_shape)
        if matrix is None:
            signs = np.random.default_rng(0).choice([-1.0, 1.0], self.x_shape)
            return norm(self.forward(signs.astype(self.x_dtype))) ** 2 / size or 1.0
        if isinstance(matrix, np.ndarray):
            squares = np.einsum("ij,ij->j", matrix.conj(), matrix).real
        else:
            squares = np.asarray(matrix.multiply(matrix.conj()).sum(axis=0)).real.ravel()
        squares = np.where(squares > 0, squares, squares.max() or 1.0)
        return np.repeat(squares, size // len(squares)).reshape(self.x_shape)

    def check_adjoint(self) -> None:
        """Compare ``<A u, v>`` with ``<u, A' v>`` for random u and v."""
        if self.matrix is not None:
            return
        rng = np.random.default_rng(0)
        u = random_array(rng, self.x_shape, self.x_dtype)
        image = self._check(self._probe(self._forward, u, "A"), "A", self.y_shape, "y")
        image = image.copy()
        self._measure_precision(u, image)
        v = random_array(rng, self.y_shape, image.dtype)
        left, typical = inner(image, v), norm(image) * norm(v) / math.sqrt(v.size)
        right = inner(u, self.adjoint(v))
        if abs(left - right) > ADJOINT_TOLERANCE * typical:
            raise ValueError(
                f"adjoint is not the adjoint of A, or A is not linear: for random u and v, "
                f"<A u, v> = {left:.6g} but <u, adjoint(v)> = {right:.6g}. Look at its scale and "
                "its borders, or pass check_adjoint=False to use an approximate one."
            )

    def _measure_precision(self, u: Array, image: Array) -> None:
        """Catch an operator that rounds to single precision inside, but returns doubles."""
        if norm(self.forward(0.7 * u) - 0.7 * image) > 1e-10 * norm(image):
            self.precision = max(self.precision, float(np.finfo(np.float32).eps))

    def estimate_lipschitz(self, y: Array) -> float:
        """Estimate the largest eigenvalue of ``A'A`` from below, by the power method."""
        # The first step goes along A'y, which for a blur is already near the leading eigenvector.
        u = self.adjoint(y)
        if not u.any():
            u = random_array(np.random.default_rng(0), self.x_shape, self.x_dtype)
        estimate, u = 0.0, u / np.abs(u).max()
        for _ in range(MAX_POWER_STEPS):
            checkpoint()
            length, image = norm(u), self.forward(u).copy()
            u = self.adjoint(image)
            peak = float(np.abs(u).max())
            if peak < TINY and 0 < np.abs(image).max() < math.sqrt(TINY):
                raise ValueError("A is too small for double precision; change its units")
            u = u / (peak or 1.0)
            previous, estimate = estimate, peak * norm(u) / length
            if estimate - previous <= POWER_TOLERANCE * estimate:
                break
        if not estimate < 1e154:
            raise ValueError("A is too large for double precision; change its units")
        return estimate or 1.0

    def _probe(self, function: Map, argument: Array, name: str) -> Array:
        """Apply a function to a copy, to see that it leaves its argument alone."""
        copy = argument.copy()
        output = np.asarray(function(copy))
        if not np.array_equal(copy, argument):
            raise ValueError(f"{name} must not change its argument")
        if output.dtype.kind in "fc":
            self.precision = max(self.precision, float(np.finfo(output.dtype).eps))
        label = f"the output of {name}"
        return check_finite(as_numbers(output, label), label)

    @staticmethod
    def _check(output: Any, name: str, shape: Shape, model: str) -> Array:
        label = f"the output of {name}"
        array = as_numbers(output, label)
        if array.shape != shape:
            raise ValueError(f"{label} has shape {array.shape}, but {model} has shape {shape}")
        return array if math.isfinite(inner(array, array)) else check_finite(array, label)


def random_array(rng: np.random.Generator, shape: Shape, dtype: np.dtype[Any]) -> Array:
    """Standard normal values, in both parts if they are complex."""
    values = rng.standard_normal(shape)
    return values + 1j * rng.standard_normal(shape) if dtype.kind == "c" else values
