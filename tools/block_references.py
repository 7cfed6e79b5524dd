"""Compute tests/common/files/blocks/*.json again: glmnet's multinomial paths, adelie's group lasso.

Usage: python tools/block_references.py [--write]

It needs Rscript with glmnet, and adelie, which may be in the Python that ADELIE_PYTHON names.
It fails if a stored path differs from the new one. With --write it replaces the files instead.
"""

import argparse
import io
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from sklearn.datasets import load_breast_cancer, load_diabetes, load_wine

FILES = Path(__file__).parent.parent / "tests" / "common" / "files" / "blocks"
TOLERANCE = 1e-8

# Each script prints its version, then a row for each lambda: it, and each output's intercept and
# coefficients.
GLMNET = """
suppressMessages(library(glmnet))
glmnet.control(fdev = 0, devmax = 1)
data <- as.matrix(read.table("{file}"))
fit <- glmnet(
    data[, -1], data[, 1], family = "multinomial", type.multinomial = "{form}",
    nlambda = 12, lambda.min.ratio = 0.02, thresh = 1e-18, maxit = 1e8
)
cat("glmnet", packageDescription("glmnet")$Version, "\\n")
coefs <- lapply(coef(fit), function(b) t(as.matrix(b)))
write.table(cbind(fit$lambda, do.call(cbind, coefs)), row.names = FALSE, col.names = FALSE)
"""
ADELIE = """
import sys, adelie, numpy as np
data = np.loadtxt("{file}")
fit = adelie.grpnet(
    np.asfortranarray(data[:, 1:]), adelie.glm.{family}(data[:, 0].copy()),
    groups=np.array({starts}), lmda_path_size=12, min_ratio=0.02, early_exit=False,
    tol=1e-16, irls_tol=1e-14, newton_tol=1e-14, max_iters=10**8, progress_bar=False,
)
print("adelie", adelie.__version__)
np.savetxt(sys.stdout, np.column_stack([fit.lmdas, fit.intercepts, fit.betas.toarray()]))
"""


def run(program, script, X, y, **details):
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(file := Path(folder, "data.txt"), np.column_stack([y, X]))
        script = script.format(file=file.as_posix(), **details)
        output = subprocess.check_output([program, "-"], input=script, text=True)
    version, _, numbers = output.partition("\n")
    table = np.loadtxt(io.StringIO(numbers))
    models = table[:, 1:].reshape(len(table), -1, X.shape[1] + 1).squeeze()
    parts = {"lambdas": table[:, 0], "intercept": models[..., 0], "coef": models[..., 1:]}
    return {"by": version.strip(), **details} | {key: x.tolist() for key, x in parts.items()}


def references():
    for form in "grouped", "ungrouped":
        yield f"wine_{form}", run("Rscript", GLMNET, *load_wine(return_X_y=True), form=form)
    python = os.environ.get("ADELIE_PYTHON", sys.executable)
    for name, load, family, starts in (
        ("diabetes", load_diabetes, "gaussian", [0, 2, 3, 4, 8]),
        ("breast_cancer", load_breast_cancer, "binomial", [0, 1, 4, 10, 12, 17, 20, 24]),
    ):
        X, y = load(return_X_y=True)
        yield name, run(python, ADELIE, X / X.std(axis=0), y, family=family, starts=starts)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--write", action="store_true")
    write, worst = parser.parse_args().write, 0.0
    for name, new in references():
        file = FILES / f"{name}.json"
        if write:
            file.write_text(json.dumps(new, separators=(",", ":")))
            continue
        stored = json.loads(file.read_text())
        change = max(
            np.abs(np.subtract(new[key], stored[key])).max() / np.abs(new[key]).max()
            for key in ("lambdas", "intercept", "coef")
        )
        worst = max(worst, change)
        print(f"{name}: {change:.1e} from {new['by']}")
    sys.exit(int(worst > TOLERANCE))


if __name__ == "__main__":
    main()
