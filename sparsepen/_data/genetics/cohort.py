"""`cohort`."""

from copy import copy
from typing import Any

from sparsepen._data.matrices.genotypes import GenotypeMatrix, is_bed
from sparsepen._data.matrices.joined import JoinedMatrix
from sparsepen._utils.scalars import check_choice


def cohort(files: Any, *, absent: str = "refuse", ambiguous: str = "keep") -> Any:
    """Say how a model's variants are to be found in other people's genotype files.

    The result stands in for the files in `predict`, `evaluate`, `refit` and `with_covariates`.
    Variants are found by position or id, and by their alleles, in either order and on either
    strand. A warning says what differed, and `Fit.scoring_table` lists it.

    Parameters
    ----------
    files : ``bed_reader.open_bed``, or a list of them with the same people
    absent : {"refuse", "mean"}, default "refuse"
        Whether a variant that the files lack is an error, or takes its training mean.
    ambiguous : {"keep", "drop"}, default "keep"
        The alleles of an A/T or C/G variant do not show its strand. "keep" takes it to be the
        model's, as PLINK does, unless at least five other variants are found and all of those are
        on the other strand. "drop" gives such variants their training means.

    Returns
    -------
    object
        A matrix of people by variants.
    """
    if isinstance(files, JoinedMatrix):
        raise TypeError("cohort takes the files alone: use with_covariates(cohort(files), ...)")
    matrix = copy(genotypes_of(files, "files"))
    matrix.allows_absent = check_choice(absent, "absent", ("refuse", "mean")) == "mean"
    matrix.drops_ambiguous = check_choice(ambiguous, "ambiguous", ("keep", "drop")) == "drop"
    return matrix


def genotypes_of(X: Any, name: str) -> GenotypeMatrix:
    """The genotypes of an argument that must be files."""
    X = X.main if isinstance(X, JoinedMatrix) else X
    if not (is_bed(X) or isinstance(X, GenotypeMatrix)):
        raise TypeError(f"{name} must be a bed_reader.open_bed or a list of them, got {X!r:.60}")
    return X if isinstance(X, GenotypeMatrix) else GenotypeMatrix(X)
