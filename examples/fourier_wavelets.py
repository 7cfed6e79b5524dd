"""
An image from a quarter of its spectrum
=======================================

The unknown is the Shepp-Logan phantom's array of wavelet coefficients. The transform is orthogonal,
so its inverse is its adjoint, and it simply becomes part of A. The phantom is exactly sparse, which
favours the concave penalties.
"""

import matplotlib.pyplot as plt
import numpy as np
import pywt
from skimage.data import shepp_logan_phantom

import sparsepen as sp

rng = np.random.default_rng(0)
side, noise = 128, 0.005
truth = shepp_logan_phantom()[8:392:3, 8:392:3]

# Only periodic borders keep the transform orthogonal.
WAVELET = {"wavelet": "haar", "mode": "periodization"}
_, layout = pywt.coeffs_to_array(pywt.wavedec2(truth, level=4, **WAVELET))


def analyse(image):
    return pywt.coeffs_to_array(pywt.wavedec2(image, level=4, **WAVELET))[0]


def synthesise(coefficients):
    return pywt.waverec2(pywt.array_to_coeffs(coefficients, layout, "wavedec2"), **WAVELET)


# Low frequencies hold most of the energy, so they are the likeliest to be sampled.
radius = np.hypot(*np.meshgrid(np.fft.fftfreq(side), np.fft.fftfreq(side)))
chance = 1 / (0.02 + radius) ** 1.5
mask = np.zeros(truth.shape, bool)
mask.flat[rng.choice(mask.size, mask.size // 4, False, (chance / chance.sum()).ravel())] = True


def sample(image):
    return np.fft.fft2(image, norm="ortho")[mask]


def spread(samples):
    spectrum = np.zeros(mask.shape, complex)
    spectrum[mask] = samples
    return np.fft.ifft2(spectrum, norm="ortho").real


y = sample(truth) + noise * rng.standard_normal((mask.sum(), 2)) @ [1, 1j] / np.sqrt(2)
images = {"Original": truth, "Zero-filled": spread(y)}
# Each penalty has its best lam of 0.0005, 0.001, 0.002, 0.005, 0.01 and 0.02.
for penalty, lam in (sp.L1(), 0.001), (sp.MCP(), 0.005), (sp.Log(), 0.005):
    result = sp.fista(
        lambda c: sample(synthesise(c)), y, penalty, lam, adjoint=lambda r: analyse(spread(r))
    )
    print(result)
    images[type(penalty).__name__] = synthesise(result.x)

figure, axes = plt.subplots(1, 5, figsize=(12, 2.8), layout="constrained")
for ax, (title, image) in zip(axes, images.items(), strict=True):
    if image is not truth:
        title += f": PSNR {-10 * np.log10(np.mean((image - truth) ** 2)):.1f} dB"
        print(title)
    ax.imshow(image, cmap="gray", vmin=0, vmax=0.6)
    ax.set_title(title, fontsize=11)
    ax.set_axis_off()
plt.show()
