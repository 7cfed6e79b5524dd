"""Type aliases used across the package."""

from os import PathLike
from typing import BinaryIO, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Singles: TypeAlias = NDArray[np.float32]
Indices: TypeAlias = NDArray[np.intp]
Mask: TypeAlias = NDArray[np.bool_]
Names: TypeAlias = NDArray[np.object_]
File: TypeAlias = str | PathLike[str] | BinaryIO

# A penalty as the kernels see it: its kind, its gamma or alpha, and its q or rho.
Code: TypeAlias = tuple[int, float, float]
