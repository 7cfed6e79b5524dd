"""The swap search: how low its minima are, what they cost, and how well they predict.

python -m asv_bench.races.swap [PART ...] --data FOLDER --best-known FILE

FOLDER has riboflavin.npz and eyedata.npz, each with X and y. FILE is JSON that gives, for each
problem, MCP(3)'s `lambdas` and the least known `objective`. For the peers, see subset_peers.py.
"""

import argparse
import json
import warnings
from functools import partial
from itertools import combinations, product
from pathlib import Path

import numpy as np

import sparsepen as sp
from asv_bench.benchmarks import real_data
from asv_bench.races import subset_peers
from asv_bench.races.measure import best_times, duration, table

PROBLEMS = ("spectra", "polynomial", "riboflavin", "eyedata")
LARGEST, GAMMA = 20, 3.0
CONTESTANTS = {
    "`L1`": (sp.L1(), "cd"),
    "`MCP`": (sp.MCP(), "cd"),
    "`MCP`, dc": (sp.MCP(), "dc"),
    "`MCP`, swap": (sp.MCP(), "swap"),
    "`L0`": (sp.L0(), "cd"),
    "`L0`, swap": (sp.L0(), "swap"),
}


def problems(arguments):
    """Each one's name, standardised X and centred y."""
    for name in PROBLEMS:
        file = arguments.data / f"{name}.npz"
        data = np.load(file) if file.exists() else vars(real_data.load(name))
        yield name, *standardised(data["X"].astype(float), data["y"])


def standardised(X, y):
    return (X - X.mean(axis=0)) / X.std(axis=0), y - y.mean()


def correlated(rng, n, p, correlation):
    covariance = correlation ** np.abs(np.subtract.outer(np.arange(p), np.arange(p)))
    return rng.standard_normal((n, p)) @ np.linalg.cholesky(covariance).T, covariance


def mcp_cost(coef, lam):
    size = np.minimum(np.abs(coef), GAMMA * lam)
    return (size * (lam - size / (2 * GAMMA))).sum(axis=-1)


def l0_objectives(X, y, supports, lambdas):
    """At each lambda, the least objective of the refitted supports that are small enough."""
    supports = [[], *(list(s) for s in supports if len(s) <= LARGEST)]
    losses = [np.mean((y - X[:, s] @ np.linalg.lstsq(X[:, s], y)[0]) ** 2) / 2 for s in supports]
    return (np.array(losses) + np.outer(lambdas, [len(s) for s in supports])).min(axis=1)


def l0_grid(X, y):
    """40 lambdas, over the range in which forward selection takes its steps."""
    falls = -np.diff(sp.stepwise(X, y, max_support=LARGEST).loss)
    return np.geomspace(falls.max(), falls.min(), 40)


def mcp(arguments):
    """The mean excess over the best known objective, which is recomputed from the coefficients."""
    known, methods = json.loads(arguments.best_known.read_text()), ("cd", "dc", "swap")

    def row(name, X, y):
        lambdas, least = (np.array(known[name][key]) for key in ("lambdas", "objective"))
        fit = partial(sp.fit_path, X, y, sp.MCP(GAMMA), lambdas=lambdas, fit_intercept=False)
        coef = np.array([fit(method=method).coef for method in methods])
        found = np.mean((y - coef @ X.T) ** 2, axis=-1) / 2 + mcp_cost(coef, lambdas[:, None])
        above = np.count_nonzero(found[-1] > found[0] * (1 + 1e-12))
        return [name, *(f"{e:.2%}" for e in (found / least - 1).mean(axis=1)), str(above)]

    table(
        ["Problem", *methods, "Lambdas with swap above cd"], (row(*p) for p in problems(arguments))
    )


def l0(arguments):
    """The mean excess over the least objective of any method."""

    def row(name, X, y):
        lambdas = l0_grid(X, y)
        results = [sp.fit_path(X, y, sp.L0(), lambdas=lambdas, method=m) for m in ("cd", "swap")]
        results.append(sp.best_subset(X, y, method="swap", max_support=LARGEST))
        results.append(sp.stepwise(X, y, max_support=LARGEST))
        supports = [[fit.support for fit in result] for result in results]
        supports += [subset_peers.ask(peer, X, y, LARGEST)[0] for peer in ("L0Learn", "abess")]
        found = np.array([l0_objectives(X, y, own, lambdas) for own in supports])
        return [name, *(f"{e:.2%}" for e in (found / found.min(axis=0) - 1).mean(axis=1))]

    header = ["Problem", "cd", "swap", "Subsets by swap", "Forward", "L0Learn", "abess"]
    table(header, (row(*p) for p in problems(arguments)))


def times(arguments):
    """L0 against L0Learn's CDPSI, and what swaps add to an MCP path."""
    rows = {}
    for name, X, y in problems(arguments):
        calls = (
            partial(sp.fit_path, X, y, sp.L0(), lambdas=l0_grid(X, y), method="swap"),
            partial(sp.best_subset, X, y, method="swap", max_support=LARGEST),
            *(partial(sp.fit_path, X, y, n_lambdas=40, method=m) for m in ("cd", "swap")),
        )
        rows[name] = [subset_peers.ask("L0Learn", X, y, LARGEST, rounds=2)[1]]
        rows[name] += best_times(*calls, rounds=2, seconds=0)
    rows["total"] = np.sum(list(rows.values()), axis=0)
    header = ["Problem", "L0Learn", "L0, swap", "Subsets by swap", "MCP, cd", "MCP, swap"]
    table(header, ([name, *map(duration, row)] for name, row in rows.items()))


def every_subset(p):
    return [list(s) for k in range(p + 1) for s in combinations(range(p), k)]


def least_mcp_objectives(X, y, lambdas):
    """The global minima: the least objective at a stationary point of any convex face.

    A face says which coefficients are 0, and the signs of those on the penalty's curved piece.
    """
    (n, p), faces = X.shape, {}
    gram, xty, least = X.T @ X / n, X.T @ y / n, np.zeros(len(lambdas))
    for support in every_subset(p)[1:]:
        base = np.eye(p)
        base[np.ix_(support, support)] = gram[np.ix_(support, support)]
        able = [j for j in support if np.linalg.inv(base)[j, j] < GAMMA]
        for curved in every_subset(len(able)):
            faces.setdefault(len(curved), []).append((base, support, [able[c] for c in curved]))
    for count, alike in faces.items():
        hessians, sides = (
            np.array([face[0] for face in alike]),
            np.zeros((len(alike), p, count + 1)),
        )
        for hessian, side, (_, support, curved) in zip(hessians, sides, alike, strict=True):
            hessian[curved, curved] -= 1 / GAMMA
            side[support, 0], side[curved, range(1, count + 1)] = xty[support], 1
        is_convex = np.linalg.eigvalsh(hessians)[:, 0] > 0
        solved = np.linalg.solve(hessians[is_convex], sides[is_convex])
        signs = np.array(list(product((-1, 1), repeat=count))).reshape(2**count, count)
        pulls = signs @ solved[:, :, 1:].swapaxes(1, 2)
        for k, lam in enumerate(lambdas):
            coef = (solved[:, None, :, 0] - lam * pulls).reshape(-1, p)
            values = ((coef @ gram / 2 - xty) * coef).sum(axis=1) + mcp_cost(coef, lam)
            least[k] = values.min(initial=least[k])
    return least + y @ y / (2 * n)


def twelve(arguments, runs=20):
    """How often each method finds the global minimum: 30 x 12, correlation 0.9^|i-j|."""
    found = {(name, method): [] for name in ("MCP", "L0") for method in ("cd", "swap")}
    for seed in range(runs):
        rng = np.random.default_rng(seed)
        X = correlated(rng, 30, 12, 0.9)[0]
        X, y = standardised(X, X[:, ::2] @ rng.standard_normal(6) + rng.standard_normal(30))
        for name, penalty in ("MCP", sp.MCP(GAMMA)), ("L0", sp.L0()):
            fit = partial(sp.fit_path, X, y, penalty, n_lambdas=20, tol=1e-6)
            lambdas = fit().lambdas
            if name == "MCP":
                least = least_mcp_objectives(X, y, lambdas)
            else:
                least = l0_objectives(X, y, every_subset(12), lambdas)
            for method in "cd", "swap":
                excess = fit(method=method).objective / least - 1
                assert excess.min() > -1e-9, "the enumeration missed a minimum"
                found[name, method] += list(excess < 1e-6)
    rows = ([*key, f"{sum(hits)} of {len(hits)}"] for key, hits in found.items())
    table(["Penalty", "Method", "Global minima"], rows)


def tuned_errors(train, tune, test, ratio):
    """Each contestant's test error and model size, at the lambda that is best on other rows."""
    for penalty, method in CONTESTANTS.values():
        depth = ratio**2 if penalty == sp.L0() else ratio  # the same range of thresholds
        with warnings.catch_warnings(action="ignore", category=sp.ConvergenceWarning):
            path = sp.fit_path(*train, penalty, method=method, n_lambdas=25, lambda_min_ratio=depth)
        fit = path[int(((path.predict(tune[0]).T - tune[1]) ** 2).sum(axis=1).argmin())]
        yield np.mean((fit.predict(test[0]) - test[1]) ** 2), fit.n_nonzero


def summary(name, results, unit):
    cells = zip(*np.median(results, axis=0).T, strict=True)
    return [name, *(f"{error / unit:.3g} ({size:.0f})" for error, size in cells)]


def prediction(arguments, splits=10):
    """Median test error over y's variance. Rows are split 60:20:20 to fit, tune and test."""

    def row(name, X, y):
        results, ratio = [], 1e-3 if len(y) > X.shape[1] else 0.03
        for seed in range(splits):
            order = np.random.default_rng(seed).permutation(len(y))
            parts = np.split(order, [len(y) * 3 // 5, len(y) * 4 // 5])
            results.append(list(tuned_errors(*((X[rows], y[rows]) for rows in parts), ratio)))
        return summary(name, results, y.var())

    table(["Problem", *CONTESTANTS], (row(*p) for p in problems(arguments)))


def simulation(arguments, runs=20):
    """Median test error over the noise's variance, on the problems of mcp_table.py."""
    truth = np.zeros(200)
    truth[:5] = truth[100:105] = 0.2 * np.arange(1, 6)

    def row(n, snr):
        results = []
        for seed in range(runs):
            rng = np.random.default_rng([n, snr, seed])
            X, covariance = correlated(rng, 2 * n + 1000, 200, 0.7)
            sigma = np.sqrt(truth @ covariance @ truth) / snr
            y = X @ truth + sigma * rng.standard_normal(len(X))
            parts = zip(np.split(X, [n, 2 * n]), np.split(y, [n, 2 * n]), strict=True)
            results.append(list(tuned_errors(*parts, 0.01)))
        return summary(f"n = {n}, SNR {snr}", results, sigma**2)

    table(["Problem", *CONTESTANTS], (row(n, snr) for n in (50, 100) for snr in (3, 10)))


PARTS = {part.__name__: part for part in (mcp, l0, twelve, times, prediction, simulation)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    parser.add_argument("--data", type=Path, default=Path("data"))
    parser.add_argument("--best-known", type=Path, default=Path("best_known_mcp.json"))
    given = parser.parse_args()
    for part in given.parts or PARTS:
        print(f"\n{PARTS[part].__doc__}")
        PARTS[part](given)
