"""A polygenic score, in the columns of the PGS Catalog's scoring files."""

from typing import Any

import numpy as np

from sparsepen._data.genetics.cohort import genotypes_of
from sparsepen._data.genetics.variants import NO_IDS, Variants
from sparsepen._utils.extras import require
from sparsepen._utils.typing import Floats


def scoring_table(coef: Floats, variants: Variants | None, X: Any) -> Any:
    """See `Fit.scoring_table`."""
    if variants is None:
        raise ValueError(
            "scoring_table needs a fit to PLINK files, or to SummaryStatistics with their variants"
        )
    if coef.ndim > 1:
        raise ValueError("scoring_table needs one weight for each variant, not several outputs")
    used = np.flatnonzero(coef[: len(variants)])
    own = variants.take(used)
    columns = {
        "rsID": [None if name in NO_IDS else name for name in own.ids],
        "chr_name": own.chromosomes,
        "chr_position": own.positions,
        "effect_allele": own.counted,
        "other_allele": own.others,
        "effect_weight": coef[used],
        "allelefrequency_effect": own.means / 2,
    }
    if X is not None:
        columns["match"] = genotypes_of(X, "X").find(variants, used).labels
    return require("pandas", "scoring_table").DataFrame(columns)
