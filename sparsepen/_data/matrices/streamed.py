"""Matrices that are read by requests, so that passes can be counted and shared."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Any

from sparsepen._data.matrices.base import Matrix
from sparsepen._data.matrices.requests import FirstNonfinite, Products, Request, Sums
from sparsepen._data.matrices.statistics import Scaling
from sparsepen._utils.progress import report_passes
from sparsepen._utils.typing import Floats, Singles


class StreamedMatrix(Matrix):
    """A matrix whose every full pass goes through `answer`."""

    is_costly = True
    n_passes = 0

    @abstractmethod
    def _answer(self, requests: Sequence[Request]) -> list[Any]:
        """Read X once."""

    def answer(self, requests: Sequence[Request]) -> list[Any]:
        """Answer all the requests by one pass."""
        answers = self._answer(requests)
        if self.is_costly:
            self.n_passes += 1
            report_passes(self.n_passes)
        return answers

    def ask(self, request: Request) -> Any:
        """Answer one request."""
        return self.answer([request])[0]

    def _sums(self, weights: Floats, y: Floats) -> tuple[Floats, Floats]:
        found = self.ask(Sums(weights, y))
        return found[0], found[1:]

    def products(self, vectors: Floats, scaling: Scaling) -> Singles:
        return self.ask(Products(vectors, scaling))

    def _first_nonfinite(self) -> tuple[int, int, float] | None:
        return self.ask(FirstNonfinite())
