"""
MCP by reweighted lassos
========================

Zhang, Qian, Chen and Zhang (2013) write MCP as a lasso whose weights are optimised too. DC and ALM
are their two ways to update those weights. Here they choose among the diabetes data's ten
measurements and all their products.
"""

import matplotlib.pyplot as plt
from sklearn.datasets import load_diabetes
from sklearn.preprocessing import PolynomialFeatures

import sparsepen as sp

X, y = load_diabetes(return_X_y=True, as_frame=True)
X = PolynomialFeatures(include_bias=False).set_output(transform="pandas").fit_transform(X)

fits = {
    "Lasso": sp.fit(X, y, sp.L1(), 4),
    "DC": sp.dc(X, y, sp.MCP(), 4),
    "ALM": sp.alm(X, y, sp.MCP(), 4),
}
for name, fit in fits.items():
    print(
        f"{name}: {fit.n_nonzero} of {X.shape[1]} features, mean squared error {2 * fit.loss:.0f}"
    )

# %%
# Both start from the lasso, and each iteration lowers the method's own objective. ALM's weights
# only fall, so it ends at least squares on the features that it keeps.

_, ax = plt.subplots(figsize=(6, 4), layout="constrained")
for name in "DC", "ALM":
    history = fits[name].history[:25]
    ax.plot(range(1, len(history) + 1), history, ".-", label=name)
ax.set(xlabel="Weighted lassos", ylabel="Objective")
ax.legend()
plt.show()
