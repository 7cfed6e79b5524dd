"""Total-variation denoising."""
