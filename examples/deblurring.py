"""
Deblurring by total variation
=============================

The operator is a function, and no matrix is formed. The photograph is scikit-image's ``camera``, by
Lav Varshney (CC0).
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy.ndimage import gaussian_filter
from skimage.data import camera

import sparsepen as sp


def blur(image):
    # A symmetric kernel with reflected borders is its own adjoint.
    return gaussian_filter(image, sigma=2, mode="reflect")


truth = camera()[60:316, 130:386] / 255
y = blur(truth) + 0.005 * np.random.default_rng(0).standard_normal(truth.shape)
result = sp.fista(blur, y, sp.TV(), 3e-4, adjoint=blur, x0=y)
print(result)

figure, axes = plt.subplots(1, 3, figsize=(10, 3.7), layout="constrained")
images = {"Original": truth, "Blurred and noisy": y, "FISTA with TV": result.x}
for ax, (title, image) in zip(axes, images.items(), strict=True):
    if image is not truth:
        title += f": PSNR {-10 * np.log10(np.mean((image - truth) ** 2)):.1f} dB"
        print(title)
    ax.imshow(image, cmap="gray", vmin=0, vmax=1)
    ax.set_title(title)
    ax.set_axis_off()
plt.show()
