"""
ISTA, FISTA and TwIST
=====================

The three solvers of Yunhui Gao's notes recover 25 spikes among 800 from 200 noisy measurements.
They reach the same lasso at different rates. MCP then removes the lasso's shrinkage.
"""

import matplotlib.pyplot as plt
import numpy as np

import sparsepen as sp

rng = np.random.default_rng(0)
rows, columns, spikes, lam = 200, 800, 25, 0.08
truth = np.zeros(columns)
truth[rng.choice(columns, spikes, replace=False)] = rng.choice([-1, 1], spikes) * rng.uniform(
    0.5, 1.5, spikes
)
A = rng.standard_normal((rows, columns)) / np.sqrt(rows)
y = A @ truth + 0.02 * rng.standard_normal(rows)

figure, axes = plt.subplot_mosaic(
    [["race", "race"], ["L1", "MCP"]], figsize=(10, 6.5), layout="constrained"
)
lasso = sp.fista(A, y, sp.L1(), lam, stop="residual", tol=1e-9)
for solver in (sp.ista, sp.fista, sp.twist):
    # Naming this rule gives each solver's plain iteration, without continuation or refinement.
    result = solver(A, y, sp.L1(), lam, stop="objective", tol=1e-8)
    print(result)
    excess = result.history / lasso.objective - 1
    axes["race"].semilogy(np.arange(1, result.n_iter + 1), excess, label=result.method)
axes["race"].set(
    title="Three solvers, one lasso problem", xlabel="Iteration", ylabel="Relative excess objective"
)
axes["race"].legend()

mcp = sp.fista(A, y, sp.MCP(), lam)
for name, x in {"L1": lasso.x, "MCP": mcp.x}.items():
    ax = axes[name]
    error = np.linalg.norm(x - truth) / np.linalg.norm(truth)
    summary = f"{name}: {np.count_nonzero(x)} nonzeros for {spikes}, relative error {error:.1%}"
    print(summary)
    ax.plot(np.flatnonzero(truth), truth[truth != 0], "o", color="0.4", mfc="none", label="Truth")
    ax.vlines(np.flatnonzero(x), 0, x[x != 0], linewidth=1)
    ax.plot(np.flatnonzero(x), x[x != 0], ".", label="Estimate")
    ax.set(title=summary, xlabel="Index", ylim=(-1.7, 2.1))
    ax.legend(loc="upper center", ncols=2)
plt.show()
