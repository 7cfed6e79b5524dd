"""Fit an MCP path to the diabetes data of Efron et al. (2004), and choose a model from it.

Usage: python examples/diabetes.py [output folder]
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
from sklearn.datasets import load_diabetes

import sparsepen as sp

folder = Path(sys.argv[1] if len(sys.argv) > 1 else "build/examples")
folder.mkdir(parents=True, exist_ok=True)

X, y = load_diabetes(return_X_y=True, as_frame=True, scaled=False)
path = sp.fit_path(X, y, sp.MCP())
print(path, f"\n\n{'lambda':>8}  {'mFDR':>5}  features")
for fit, rate in list(zip(path, path.mfdr(), strict=True))[5::10]:
    print(f"{fit.lam:8.3g}  {rate:5.2f}  {' '.join(fit.feature_names[fit.support])}")

cv = sp.cross_validate(X, y, sp.MCP())
print(f"\n{cv}\n\nThe sparsest model within one standard error of the best:\n{cv.one_se.summary()}")

_, (left, right) = plt.subplots(1, 2, figsize=(11, 4), layout="constrained")
path.plot(left)
cv.plot(right)
plt.savefig(folder / "diabetes.png", dpi=100)
print(f"\nThe picture is {folder / 'diabetes.png'}")
