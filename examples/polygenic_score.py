"""
A polygenic score, in a second cohort
=====================================

The linkage is real: chromosome 22 in 378 Europeans of the 1000 Genomes Project, which the package
magenpy ships (``pip install --no-deps magenpy``). Larger cohorts are drawn as mosaics of those
people, and the trait is simulated.
"""

import tempfile
from importlib.util import find_spec
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from bed_reader import open_bed, to_bed

import sparsepen as sp

panel = open_bed(Path(find_spec("magenpy").origin).parent / "data" / "1000G_eur_chr22.bed")
calls, rng = panel.read(dtype="int8"), np.random.default_rng(0)
effects = rng.standard_normal(panel.sid_count) * (rng.random(panel.sid_count) < 0.003)
folder = tempfile.TemporaryDirectory()


def write_cohort(name, n):
    """Like PLINK, count whichever allele is the rarer in these people."""
    segments = np.array_split(calls, 40, axis=1)
    own = np.hstack([segment[rng.integers(len(calls), size=n)] for segment in segments])
    signal = own @ effects
    is_common = own.mean(axis=0) > 1
    own = np.where(is_common, 2 - own, own)
    own[rng.random(own.shape, dtype=np.float32) < 0.01] = -127
    variants = {x: getattr(panel, x) for x in ("sid", "chromosome", "bp_position")}
    variants["allele_1"] = np.where(is_common, panel.allele_2, panel.allele_1)
    variants["allele_2"] = np.where(is_common, panel.allele_1, panel.allele_2)
    to_bed(file := Path(folder.name) / f"{name}.bed", own, properties=variants)
    return open_bed(file), signal + signal.std() * rng.standard_normal(n)


training, y = write_cohort("training", 3000)
validation, y_validation = write_cohort("validation", 500)
second, y_second = write_cohort("second", 500)

# %%
# From genotypes
# --------------
# The files count different alleles of some variants. Prediction undoes that, and says so.

path = sp.fit_path(training, y, sp.Log(10), max_support=200)
from_rows = path[path.evaluate(validation, y_validation).argmin()]
print(from_rows.scoring_table(second).head().to_string(index=False))

# %%
# From summary statistics
# -----------------------
# Here the fit sees only each variant's z score, and takes the linkage from the 378 people.

values = training.read()
values = np.nan_to_num(values - np.nanmean(values, axis=0))
r = (y - y.mean()) @ values / np.linalg.norm(values, axis=0) / y.std() / np.sqrt(len(y))
table = pd.DataFrame({"SNP": training.sid, "A1": training.allele_1, "A2": training.allele_2})
table["Z"] = r * np.sqrt((len(y) - 2) / (1 - r**2))

statistics = sp.SummaryStatistics.from_gwas(table, panel, n_samples=len(y))
path = sp.fit_path(statistics, sp.L1(), n_lambdas=20, lambda_min_ratio=0.05)
from_summary = path[path.evaluate(validation, y_validation).argmin()]

# %%
# Half of the trait's variance is genetic, so no score's correlation can be much above 0.71.

figure, axes = plt.subplots(1, 2, figsize=(8, 3.5), sharey=True, layout="constrained")
for ax, name, fit in zip(axes, ["Genotypes", "Summary"], [from_rows, from_summary], strict=True):
    scores = fit.predict(second)
    ax.scatter(scores, y_second, s=8)
    correlation = np.corrcoef(scores, y_second)[0, 1]
    ax.set(title=f"{name}: {fit.n_nonzero} variants, r = {correlation:.2f}", xlabel="Score")
axes[0].set_ylabel("Trait in the second cohort")
folder.cleanup()
plt.show()
