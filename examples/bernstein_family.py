"""
The Bernstein family
====================

Zhang (2013) joins several concave penalties in one family, with a shape rho. They share their
slope and their concavity at 0. The larger rho is, the sooner they stop shrinking.
"""

import matplotlib.pyplot as plt
from sklearn.datasets import load_diabetes
from sklearn.preprocessing import PolynomialFeatures

import sparsepen as sp

_, axes = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
for penalty in sp.L1(), sp.KEP(), sp.Log(), sp.Exp(), sp.MCP():
    penalty.plot(axes)

# %%
# A surface runs from the lasso to a sharp ``Log``. On the diabetes data with all its products,
# cross-validation chooses the concavity together with lambda.

X, y = load_diabetes(return_X_y=True)
X = PolynomialFeatures(include_bias=False).fit_transform(X)
penalties = [sp.L1(), *(sp.Log(gamma) for gamma in (100, 30, 10, 3, 1))]
cv = sp.cross_validate(X, y, penalties, n_lambdas=40, lambda_min_ratio=0.01)
print(cv)
cv.plot()
plt.show()
