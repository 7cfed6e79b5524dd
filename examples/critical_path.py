"""
The critical path of Lq
=======================

This redraws Figure 1 of Yukawa and Amari (2012). The loss is half the squared distance from (2, 1),
and q is 1/2. Each time a feature enters, lambda rises from 0 and returns.
"""

from itertools import pairwise

import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import load_diabetes

import sparsepen as sp

X = np.sqrt(2) * np.eye(2)
curve = sp.critical_path(X, X @ [2, 1], 0.5, fit_intercept=False, standardize=False)
print("c at the breakpoints:", curve.c[curve.breakpoints].round(4))
print("lambda at its peaks:", curve.lambdas[curve.peaks].round(4))

_, (plane, graph) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
for k, (first, last) in enumerate(pairwise(np.union1d(curve.breakpoints, curve.peaks))):
    points = [curve.at_c(c)[0] for c in np.linspace(curve.c[first], curve.c[last], 40)]
    line, label = ("-", "local minima") if points[20].penalized_minimum else ("--", "saddle points")
    plane.plot(*np.transpose([point.coef for point in points]), f"C{k}{line}", label=label)
    graph.plot([point.c for point in points], [point.lam for point in points], f"C{k}{line}")
plane.plot(*curve.coef[curve.breakpoints].T, "ko", label="steps of OMP")
plane.set(xlabel=r"$\beta_1$", ylabel=r"$\beta_2$")
plane.legend(title="in the penalised problem")
graph.set(xlabel="c", ylabel=r"$\lambda$")
plt.show()

# %%
# On the diabetes data of Efron et al. (2004), the curve folds back, and has gaps.

curve = sp.critical_path(*load_diabetes(return_X_y=True, as_frame=True), 0.7, max_support=8)
print(curve)
curve.plot()
plt.show()
