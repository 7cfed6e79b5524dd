"""X with a few unpenalised columns after its own."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np

from sparsepen._data.matrices.base import Matrix
from sparsepen._data.matrices.coded import CodedColumns
from sparsepen._data.matrices.columns import Columns
from sparsepen._data.matrices.requests import Request
from sparsepen._data.matrices.statistics import Profile, Scaling
from sparsepen._data.matrices.streamed import StreamedMatrix
from sparsepen._utils.typing import Floats, Indices
from sparsepen._utils.wording import counted

Kind = TypeVar("Kind", bound=Columns)
Copy = Callable[[Indices, Scaling], Kind]


class JoinedMatrix(StreamedMatrix):
    """Two matrices side by side, whose copied columns are of one kind.

    `frame` is the source of the covariates, which a model encodes again by its own levels.
    """

    def __init__(self, main: Matrix, covariates: Matrix, frame: Any = None) -> None:
        self.main, self.covariates, self.frame = main, covariates, frame
        self.variants, self.covariate_encoding = main.variants, covariates.encoding
        self.n_main, self.n_covariates = main.shape[1], covariates.shape[1]
        self.shape = main.shape[0], self.n_main + self.n_covariates
        self.is_costly, self.precision = main.is_costly, max(main.precision, covariates.precision)
        self.own, self.added = slice(0, self.n_main), slice(self.n_main, self.shape[1])
        self.index = covariates.index if main.index is None else main.index
        self.has_coordinates = main.has_coordinates or covariates.has_coordinates
        if main.names is not None or covariates.names is not None:
            self.names = np.concatenate([_names(main, "x"), _names(covariates, "covariate")])
            self.aliases = self.names.copy()
            if main.aliases is not None:
                self.aliases[self.own] = main.aliases
            if covariates.encoding is not None:
                self.aliases[self.added] = covariates.encoding.feature_groups

    def __repr__(self) -> str:
        covariates = counted(self.n_covariates, "covariate")
        return f"<{self.shape[0]} x {self.n_main} matrix with {covariates}>"

    @property
    def entries_per_column(self) -> float:
        return self.main.entries_per_column

    def _answer(self, requests: Sequence[Request]) -> list[Any]:
        if isinstance(self.main, StreamedMatrix):  # which looks only at the first of the columns
            firsts = self.main._answer(requests)
        else:
            firsts = self.main.answer(requests)
        return [
            request.assemble([first, request.on_strip(self.covariates, self.added)])
            for request, first in zip(requests, firsts, strict=True)
        ]

    def covariance(self, weights: Floats, profile: Profile, gain: Floats) -> Floats:
        own, added, total = self.own, self.added, np.empty((len(gain), len(gain)))
        total[own, own] = self.main.covariance(weights, profile[own], gain[own])
        scaling, features = Scaling(profile.origin, profile.remainder, gain), np.arange(len(gain))
        values = self.columns(features[added], scaling[added]).combine(np.eye(self.n_covariates))
        total[added] = self.exact_products(features, values * weights, scaling)
        total[own, added] = total[added, own].T
        return (total + total.T) / 2

    def columns(self, features: Indices, scaling: Scaling) -> Columns:
        return self._joined(features, scaling, self.main.columns, self.covariates.columns)

    @property
    def has_codes(self) -> bool:
        return self.main.has_codes

    def coded_columns(self, features: Indices, scaling: Scaling) -> CodedColumns:
        def plain(chosen: Indices, own: Scaling) -> CodedColumns:
            columns = self.covariates.columns(chosen, own)
            return CodedColumns.of_doubles(columns.combine(np.eye(len(chosen))))

        return self._joined(features, scaling, self.main.coded_columns, plain)

    def _joined(
        self, features: Indices, scaling: Scaling, main: Copy[Kind], others: Copy[Kind]
    ) -> Kind:
        own, added = np.flatnonzero(features < self.n_main), np.flatnonzero(features >= self.n_main)
        if len(added) == 0:
            return main(features, scaling)
        extra = others(features[added] - self.n_main, scaling[added])
        if len(own) == 0:
            return extra
        both = main(features[own], scaling[own])
        both.put(np.arange(len(own), len(features)), extra, len(features))
        return both if own[-1] < added[0] else both.take(np.concatenate([own, added]).argsort())

    def times(self, features: Indices, coef: Floats, rows: Indices | None = None) -> Floats:
        count = features.searchsorted(self.n_main)
        added = self.covariates.times(features[count:] - self.n_main, coef[count:], rows)
        return self.main.times(features[:count], coef[:count], rows) + added

    def check_used(self, features: Indices, eta: Floats) -> None:
        self.main.check_used(features[features < self.n_main], eta)

    def rows(self, rows: Indices) -> "JoinedMatrix":
        covariates = self.covariates.rows(rows)
        covariates.encoding = self.covariate_encoding
        return JoinedMatrix(self.main.rows(rows), covariates)

    def bands(self) -> list[slice]:
        return self.main.bands()


def _names(matrix: Matrix, stem: str) -> Any:
    if matrix.names is not None:
        return matrix.names
    return np.array([f"{stem}{j}" for j in range(matrix.shape[1])], dtype=object)
