"""Compute tests/common/files/cox.json again. Needs Rscript and the R packages survival and glmnet.

Usage: python tools/survival_references.py [--write]

It fails if the stored numbers differ from the new ones. With --write it replaces them instead.
"""

import argparse
import itertools
import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

FILE = Path(__file__).parent.parent / "tests" / "common" / "files" / "cox.json"
N_ROWS, N_FEATURES, N_CURVES = 80, 4, 3
TIMES, LAMBDAS = [0.5, 3, 4, 7.5, 12], [0.2, 0.1, 0.05, 0.02, 0.005]
EXTRAS = [(), ("weights",), ("strata",), ("late",), ("weights", "strata", "late", "offset")]

PRELUDE = """
suppressMessages({library(survival); library(glmnet)})
glmnet.control(fdev = 0, devmax = 1)
d <- read.csv(commandArgs(TRUE)[1])
put <- function(x) cat(sprintf("%.12g", x), "\\n")
cat("survival", format(packageVersion("survival")), "and glmnet",
    format(packageVersion("glmnet")), "\\n")
"""
COXPH = """
fit <- coxph({response} ~ x0 + x1 + x2 + x3 {terms}, d, weights = {weights}, ties = "{ties}",
             robust = FALSE, control = coxph.control(eps = 1e-12, toler.chol = 1e-13))
put(coef(fit)); put(fit$loglik[2]); put(concordance(fit)$concordance)
put(sapply(1:{n_curves}, function(i)
  summary(survfit(fit, d[i, ], se.fit = FALSE), times = c({times}), extend = TRUE)$surv))
"""
GLMNET = """
put(as.matrix(glmnet(as.matrix(d[1:4]), Surv(d$stop, d$event), "cox", weights = {weights},
                     lambda = c({lambdas}), thresh = 1e-20)$beta))
"""


def make_data():
    """Whole times, so that many are tied, with some at the start of another row."""
    rng = np.random.default_rng(0)
    X = rng.standard_normal((N_ROWS, N_FEATURES)).round(2) * [1, 2, 1, 4]
    stop = np.ceil(8 * rng.exponential(np.exp(-X[:, 0] + 0.3 * X[:, 1]))).clip(max=20)
    columns = {f"x{j}": column for j, column in enumerate(X.T)} | {
        "start": np.floor(stop * rng.random(N_ROWS) * (rng.random(N_ROWS) < 0.6)),
        "stop": stop,
        "event": (rng.random(N_ROWS) < 0.75) * 1.0,
        "w": rng.uniform(0.3, 3, N_ROWS).round(1),
        "s": np.arange(N_ROWS) % 3.0,
        "o": rng.normal(0, 0.5, N_ROWS).round(2),
    }
    return {name: column.tolist() for name, column in columns.items()}


def compute():
    data, script = make_data(), PRELUDE
    cases = list(itertools.product(["efron", "breslow"], EXTRAS))
    for ties, extras in cases:
        script += COXPH.format(
            response="Surv(start, stop, event)" if "late" in extras else "Surv(stop, event)",
            terms="+ strata(s)" * ("strata" in extras) + "+ offset(o)" * ("offset" in extras),
            weights="w" if "weights" in extras else "NULL",
            ties=ties,
            n_curves=N_CURVES,
            times=str(TIMES)[1:-1],
        )
    for weights in "NULL", "d$w":
        script += GLMNET.format(weights=weights, lambdas=str(LAMBDAS)[1:-1])
    with tempfile.TemporaryDirectory() as folder:
        table, program = Path(folder, "data.csv"), Path(folder, "fit.R")
        values = np.transpose(list(data.values()))
        np.savetxt(table, values, delimiter=",", header=",".join(data), comments="")
        program.write_text(script)
        source, *lines = subprocess.check_output(
            ["Rscript", program, table], text=True
        ).splitlines()
    numbers = ([float(x) for x in line.split()] for line in lines)
    coxph = [
        {"ties": ties, "extras": list(extras)}
        | {key: next(numbers) for key in ("coef", "loglik", "concordance", "survival")}
        for ties, extras in cases
    ]
    glmnet = {"lambdas": LAMBDAS, "plain": next(numbers), "weighted": next(numbers)}
    return {
        "source": source.strip(),
        "data": data,
        "times": TIMES,
        "coxph": coxph,
        "glmnet": glmnet,
    }


def rounded(references):
    """The references, less the digits and versions that may differ between machines."""
    text = json.dumps(references | {"source": None})
    return json.loads(text, parse_float=lambda x: round(float(x), 6))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--write", action="store_true")
    if parser.parse_args().write:
        FILE.write_text(json.dumps(compute()) + "\n")
    elif rounded(compute()) != rounded(json.loads(FILE.read_text())):
        sys.exit(f"{FILE.name} differs from what R computes")
