"""Compute the glmnet paths in tests/common/files again. Needs Rscript and the R package glmnet.

Usage: python tools/glmnet_references.py [--write]

It reports how far each stored path is from the new one, and fails if any differs. With --write it
replaces the files instead. The other references there come from ncvreg.
"""

import argparse
import io
import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from sklearn.datasets import load_breast_cancer, load_diabetes

FILES = Path(__file__).parent.parent / "tests" / "common" / "files"
N_LAMBDAS = 30
TOLERANCE = 1e-8  # the stored numbers are rounded to about 11 digits

DIABETES = load_diabetes(return_X_y=True, scaled=False)
CASES = {
    "breast_cancer_binomial_l1": (load_breast_cancer(return_X_y=True), {"family": "binomial"}),
    "diabetes_l1_bounds": (DIABETES, {"bounds": [-0.5, 5]}),
    "diabetes_l1_weights": (DIABETES, {"sample_weight": [1 + i % 3 for i in range(442)]}),
    "diabetes_poisson_l1": (DIABETES, {"family": "poisson"}),
}

SCRIPT = """
suppressMessages(library(glmnet))
glmnet.control(fdev = 0, devmax = 1)
data <- as.matrix(read.table("{file}"))
fit <- glmnet(
    data[, -(1:2)], data[, 1], family = "{family}", weights = data[, 2],
    lower.limits = {lower}, upper.limits = {upper},
    nlambda = {count}, lambda.min.ratio = 0.02, thresh = 1e-18, maxit = 1e8
)
cat(packageDescription("glmnet")$Version, "\\n")
write.table(cbind(fit$lambda, t(as.matrix(coef(fit)))), row.names = FALSE, col.names = FALSE)
"""


def glmnet(X, y, options):
    weights = options.get("sample_weight", np.ones(len(y)))
    lower, upper = options.get("bounds", ("-Inf", "Inf"))
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "data.txt")
        np.savetxt(file, np.column_stack([y, weights, X]))
        family = options.get("family", "gaussian")
        script = SCRIPT.format(
            file=file.as_posix(), family=family, lower=lower, upper=upper, count=N_LAMBDAS
        )
        run = subprocess.run(
            ["Rscript", "-"], input=script, stdout=subprocess.PIPE, text=True, check=True
        )
    version, _, numbers = run.stdout.partition("\n")
    table = np.loadtxt(io.StringIO(numbers))
    return {
        "by": f"glmnet {version.strip()}",
        "penalty": "l1",
        **options,
        "lambdas": table[:, 0].tolist(),
        "intercept": table[:, 1].tolist(),
        "coef": table[:, 2:].tolist(),
        "convex": len(table),
    }


def distance(new, stored, X):
    """The largest relative change in a lambda or intercept, or change in a standardised effect."""
    return max(
        np.abs(np.divide(new["lambdas"], stored["lambdas"]) - 1).max(),
        np.abs(np.subtract(new["intercept"], stored["intercept"])).max()
        / np.abs(new["intercept"]).max(),
        np.abs(np.subtract(new["coef"], stored["coef"]) * X.std(axis=0)).max(),
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--write", action="store_true")
    write, worst = parser.parse_args().write, 0.0
    for name, ((X, y), options) in CASES.items():
        file, new = FILES / f"{name}.json", glmnet(X, y, options)
        if write:
            file.write_text(json.dumps(new, separators=(",", ":")))
            continue
        change = distance(new, json.loads(file.read_text()), X)
        worst = max(worst, change)
        print(f"{name}: {change:.1e} from {new['by']}")
    sys.exit(int(worst > TOLERANCE))


if __name__ == "__main__":
    main()
