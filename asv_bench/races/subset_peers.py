"""The supports that L0Learn and abess choose, and their times.

Run as a script, this is their worker. SUBSET_PEERS_PYTHON names a Python that has the packages
fastsparsegams and abess.
"""

import os
import pickle
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np


def ask(peer, X, y, largest, rounds=1):
    """The supports from "L0Learn" or "abess", and the least time of some rounds."""
    with tempfile.TemporaryDirectory() as folder:
        np.savez(task := Path(folder) / "task.npz", X=X, y=y)
        python = os.environ["SUBSET_PEERS_PYTHON"]
        arguments = [peer, task, answer := Path(folder) / "answer", str(largest), str(rounds)]
        subprocess.run([python, "-P", __file__, *arguments], check=True)
        return pickle.loads(answer.read_bytes())


def _l0learn(X, y, largest):
    import fastsparsegams

    def fit():
        return fastsparsegams.fit(X, y, penalty="L0", algorithm="CDPSI", max_support_size=largest)

    return lambda: list(fit().coeffs[0].toarray().T)


def _abess(X, y, largest):
    from abess import LinearRegression

    return lambda: [
        LinearRegression(support_size=[k]).fit(X, y).coef_ for k in range(1, largest + 1)
    ]


def _serve(peer, task, answer, largest, rounds):
    data, best = np.load(task), np.inf
    X, y = data["X"].copy(order="F"), data["y"].copy()  # L0Learn needs arrays that own their data
    fit = {"L0Learn": _l0learn, "abess": _abess}[peer](X, y, int(largest))
    for _ in range(int(rounds)):
        started, coef = time.perf_counter(), fit()
        best = min(best, time.perf_counter() - started)
    Path(answer).write_bytes(pickle.dumps(([np.flatnonzero(b).tolist() for b in coef], best)))


if __name__ == "__main__":
    _serve(*sys.argv[1:])
