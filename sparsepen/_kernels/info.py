"""Which of the compiled kernels are in use."""

import os

from sparsepen._kernels import processor

# The kernels read this variable themselves as they load, where they cannot raise an error.
if (_wanted := os.environ.get("SPARSEPEN_KERNELS", "")) not in ("", "baseline"):
    raise ValueError(f"SPARSEPEN_KERNELS must be 'baseline' or unset, not {_wanted!r}.")


def kernel_info() -> dict[str, str]:
    """Say which vector instructions the compiled kernels use, and what compiled them.

    The fastest that the processor supports are chosen when sparsepen is imported. Set the
    environment variable ``SPARSEPEN_KERNELS=baseline`` before that to do without AVX2.

    Returns
    -------
    dict
        ``"instructions"`` is ``"avx2"`` or ``"sse2"`` on x86-64, ``"neon"`` on 64-bit ARM, and
        ``"generic"`` elsewhere. ``"compiler"`` is a name and a version, such as ``"GCC 12.2"``.
    """
    return {"instructions": processor.INSTRUCTIONS, "compiler": processor.COMPILER}
