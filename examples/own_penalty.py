"""
A penalty of your own
=====================

An arctangent penalty needs only its value and its derivative. Here it meets the lasso on the breast
cancer data of Wolberg, Street and Mangasarian, which scikit-learn ships.
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import load_breast_cancer

import sparsepen as sp


class Atan(sp.Penalty):
    def __init__(self, width=1.0):
        self.width = width

    def value(self, b, lam):
        return lam * self.width * np.arctan(np.abs(b) / self.width)

    def derivative(self, t, lam):
        return lam / (1 + (t / self.width) ** 2)


X, y = load_breast_cancer(return_X_y=True, as_frame=True)
_, ax = plt.subplots(figsize=(6, 4), layout="constrained")
for penalty in sp.L1(), Atan(3.0):
    cv = sp.cross_validate(X, y, penalty, family="binomial", n_lambdas=30, lambda_min_ratio=0.002)
    print(f"{penalty}: deviance {cv.mean_error.min():.3f} with {cv.best.n_nonzero} features")
    ax.plot(cv.path.n_nonzero, cv.mean_error, "o", alpha=0.6, label=repr(penalty))
ax.set(xlabel="Features", ylabel="Cross-validated deviance", ylim=(0.1, 0.5))
ax.legend()
plt.show()
