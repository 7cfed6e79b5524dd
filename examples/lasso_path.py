"""
The lasso beside ridge regression
=================================

Both shrink, but only the lasso selects. This follows E. Fox's lecture "Lasso Regression" (2017), on
the diabetes data of Efron, Hastie, Johnstone and Tibshirani (2004).
"""

import matplotlib.pyplot as plt
from sklearn.datasets import load_diabetes

import sparsepen as sp

X, y = load_diabetes(return_X_y=True, as_frame=True, scaled=False)
lasso = sp.cross_validate(X, y, sp.L1())
ridge = sp.fit_path(X, y, sp.L1(), l1_ratio=0)

_, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
lasso.path.plot(left).set_title("Lasso")
ridge.plot(right).set_title("Ridge")

# %%
# The lasso shrinks what it keeps. A refit without the penalty undoes that.

table = lasso.one_se.to_frame()[["coef"]].assign(refitted=lasso.one_se.refit(X, y).coef)
print(table.query("coef != 0").round(2))
