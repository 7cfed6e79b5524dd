"""`SummaryStatistics`."""

from collections.abc import Iterable, Set
from dataclasses import replace
from itertools import combinations
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from sparsepen._data.genetics.cohort import genotypes_of
from sparsepen._data.genetics.gwas import Associations
from sparsepen._data.genetics.linkage import WINDOW, band, check_ld, profile_of
from sparsepen._data.genetics.matching import DROPPED, match
from sparsepen._data.genetics.summary_design import SummaryMoments
from sparsepen._data.genetics.variants import Variants
from sparsepen._data.inputs.arrays import frame_columns, row_index
from sparsepen._data.inputs.vectors import as_vector
from sparsepen._data.matrices.base import Matrix
from sparsepen._data.matrices.genotypes import is_bed
from sparsepen._utils.scalars import check_choice, check_number
from sparsepen._utils.typing import Floats, Names
from sparsepen._utils.warnings import warn
from sparsepen._utils.wording import counted


class SummaryStatistics:
    """Variants' correlations with a trait and with each other, which stand in for ``X, y``.

    With ``G = (1 - shrinkage) ld + shrinkage I``, a fit minimises
    ``b'Gb / 2 - correlations'b + sum(P(b))``, where b is in standard deviations of the genotypes
    and of the trait. They serve `fit_path`, `fit`, `fit_surface`, `dc`, `alm` and `cm`, without
    groups or the swap search. Choose lambda by `Path.evaluate` on a validation cohort.

    Parameters
    ----------
    correlations : array_like of shape (p,)
    ld : sparse matrix of shape (p, p), or list of square blocks
        Symmetric, with 1 on its diagonal. It is never made dense. A CSR or CSC matrix of floats is
        not copied either, so leave it unchanged. See `banded_ld`.
    n_samples : int
        The number of people behind `correlations`.
    shrinkage : float, default 0.1
        In [0, 1]. LD from other people than the correlations needs some.
    variants : PLINK files, data frame or sequence of str, optional
        The p variants in order, as the reference panel's ``open_bed``, or as a frame with the
        columns that `from_gwas` reads and the effect allele's "frequency". A fit's coefficients
        are then for allele counts, and it can score any files. Otherwise it is for standardised
        columns, which a sequence names.

    Attributes
    ----------
    correlations, ld, n_samples, shrinkage
    feature_names : ndarray or None

    Examples
    --------
    >>> import sparsepen as sp
    >>> blocks = [[[1, 0.8], [0.8, 1]], [[1]]]
    >>> sp.fit(SummaryStatistics([0.3, 0.24, 0.01], blocks, 5000), sp.L1(), 0.1).coef.round(3)
    array([0.2, 0. , 0. ])
    """

    def __init__(
        self,
        correlations: ArrayLike,
        ld: Any,
        n_samples: int,
        shrinkage: float = 0.1,
        variants: Any = None,
    ) -> None:
        self.correlations = r = np.atleast_1d(as_vector(correlations, "correlations"))
        if len(r) == 0:
            raise ValueError("correlations is empty")
        if (is_odd := ~(np.abs(r) <= 1)).any():
            raise ValueError(
                f"correlations must be in [-1, 1], got {r[is_odd][0]:g} for variant "
                f"{is_odd.argmax()}. From a z score, r = z / sqrt(n - 2 + z**2)"
            )
        self.n_samples = round(check_number(n_samples, "n_samples", 1, ends="[)"))
        self.shrinkage = check_number(shrinkage, "shrinkage", 0, 1, "[]")
        self.ld, self._variances = check_ld(ld, len(r)), np.ones(len(r))
        self._variants: Variants | None = None
        self.feature_names: Names | None = None
        if isinstance(variants, str | Set):
            raise TypeError(
                f"variants must be an open_bed, a frame or names in order, got {variants!r:.60}"
            )
        index = row_index(correlations)
        if variants is None and index is not None and index.dtype.kind not in "iu":
            variants = index
        if is_bed(variants) or isinstance(variants, Matrix):
            matrix = genotypes_of(variants, "variants")
            self._describe(matrix.variants, profile_of(matrix).variance)
        elif frame_columns(variants, "variants") is not None:
            (table := Associations(variants, "variants")).require("frequency")
            means = (known := table.variants()).means
            if not ((means >= 0) & (means <= 2)).all():
                raise ValueError("each frequency in variants must be in [0, 1]")
            self._describe(known, means * (1 - means / 2))
        elif variants is not None:
            self.feature_names = np.array([str(name) for name in variants], object)
        count = len(self._variances if self.feature_names is None else self.feature_names)
        if count != len(r):
            raise ValueError(f"variants has {count:,}, but there are {len(r):,} correlations")
        blocks = ld if isinstance(ld, list | tuple) else [ld]
        _check_order([index], map(row_index, blocks), [self.feature_names])

    def _describe(self, variants: Variants, variances: Floats) -> None:
        self._variants, self._variances, self.feature_names = variants, variances, variants.names

    @classmethod
    def from_gwas(
        cls,
        table: Any,
        reference: Any,
        n_samples: int | None = None,
        *,
        shrinkage: float = 0.1,
        window: int = WINDOW,
        ambiguous: str = "drop",
    ) -> Self:
        """Match an association study's table to a reference panel, and take the LD from that.

        Only the variants that vary in the panel and have a result are kept. One warning says how
        many are not, and how the alleles differed.

        Parameters
        ----------
        table : data frame
            With an id or a chromosome and position, the effect allele and if possible the other,
            and a z score, or else an effect or odds ratio with its standard error or p-value. The
            headings may be those of PLINK or the GWAS Catalog.
        reference : ``bed_reader.open_bed``, or a list of them
        n_samples : int, optional
            By default the table's own, for each variant.
        shrinkage, window
            As for the class, and for `banded_ld`.
        ambiguous : {"drop", "keep"}, default "drop"
            Whether to leave out A/T and C/G variants, whose strand cannot be told. See `cohort`.

        Returns
        -------
        SummaryStatistics
        """
        drops = check_choice(ambiguous, "ambiguous", ("drop", "keep")) == "drop"
        study, matrix = Associations(table, "table"), genotypes_of(reference, "reference")
        z, n = study.z_scores(), study.numbers("n")
        if n_samples is not None:
            n[:] = check_number(n_samples, "n_samples", 2)
        elif "n" not in study.places:
            raise ValueError("table has no column for the number of people, so give n_samples")
        (rows,) = (np.isfinite(z) & (n > 2) & study.is_additive()).nonzero()
        if len(rows) == 0:
            raise ValueError(
                "table has no row with a result, a number of people and, if it names tests, ADD"
            )
        known, profile = matrix.variants, profile_of(matrix)
        (varying,) = (profile.variance > 0).nonzero()
        found = match(known, varying, tested := study.variants().take(rows), drops)
        if not (is_kept := found.places >= 0).any():
            raise ValueError(
                "no variant of table is in reference with the same alleles, by its id or its "
                "position" + ", leaving aside A/T and C/G variants" * drops
            )
        dropped, kept = np.count_nonzero(found.kinds == DROPPED), varying[is_kept]
        left_out = {"A/T or C/G": dropped, "constant": len(known) - len(varying)}
        left_out["without a result for their alleles"] = len(varying) - len(kept) - dropped
        notes = found.notes() + [f"{x:,} left out as {why}" for why, x in left_out.items() if x]
        if repeated := tested.count_repeated(found.places[is_kept]):
            notes.append(f"{counted(repeated, 'variant')} had several rows, of which one is used")
        if notes:
            heading = f"Of the reference's {counted(len(known), 'variant')}, in the table:"
            warn("\n- ".join([heading, *notes]), UserWarning)
        z, n = (x[rows[found.places[is_kept]]] for x in (z, n))
        r = np.where(found.is_swapped[is_kept], -z, z) / np.sqrt(n - 2 + z * z)
        self = cls(r, band(matrix, profile, kept, window, True), round(np.median(n)), shrinkage)
        # An id that was repeated is no name, even if its twin is left out.
        ids = known.ids if known.names is None else np.where(known.has_name, known.ids, ".")
        self._describe(replace(known, ids=ids).take(kept), profile.variance[kept])
        return self

    def _as_moments(self) -> SummaryMoments:
        moments = SummaryMoments(self.correlations, self.ld, self.shrinkage, self._variances)
        moments.n_samples, moments.total_weight = self.n_samples, float(self.n_samples)
        moments.feature_names, moments._variants = self.feature_names, self._variants
        if self._variants is not None:
            moments._origin[:-1] = self._variants.means
        return moments

    def __repr__(self) -> str:
        return (
            f"SummaryStatistics({counted(len(self.correlations), 'variant')}, "
            f"{self.ld.nnz:,} values of LD, {self.n_samples:,} people, "
            f"shrinkage={self.shrinkage:g})"
        )


def _check_order(*sources: Iterable[Any]) -> None:
    """Refuse a name that two sources have in different places. Each has its labels in parts."""
    listed = [
        [name for part in parts for name in part]
        for parts in map(list, sources)
        if all(part is not None and part.dtype.kind not in "iu" for part in parts)
    ]
    for own, other in combinations(listed, 2):
        names = set(other)
        for name, theirs in zip(own, other, strict=True):
            if name != theirs and name in names:
                raise ValueError(
                    "correlations, ld and variants must list the variants in one order, but "
                    f"{name!r} is paired with {theirs!r}"
                )
