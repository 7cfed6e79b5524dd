"""Keeping NumPy's BLAS to one thread while our own threads use the cores."""

import ctypes
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

# The getter and setter in NumPy 2's wheels, NumPy 1's wheels, other OpenBLAS builds, and the rest.
SYMBOLS = (
    ("scipy_openblas_get_num_threads64_", "scipy_openblas_set_num_threads64_"),
    ("openblas_get_num_threads64_", "openblas_set_num_threads64_"),
    ("openblas_get_num_threads", "openblas_set_num_threads"),
    ("MKL_Get_Max_Threads", "MKL_Set_Num_Threads"),
    ("flexiblas_get_num_threads", "flexiblas_set_num_threads"),
)

_lock = threading.Lock()
_saved: list[int] = []  # what each active holder found, so the first entry is the user's setting


@cache
def _controls() -> tuple[Any, Any] | None:
    """Find the functions through NumPy's own extension, or on Windows in its bundled DLL."""
    core = (
        sys.modules.get("numpy._core._multiarray_umath")
        or sys.modules["numpy.core._multiarray_umath"]
    )
    bundled = Path(np.__file__).parent.with_name("numpy.libs").glob("*openblas*.dll")
    for file in (core.__file__, *bundled):
        try:
            library = ctypes.CDLL(str(file))
        except OSError:
            continue
        for getter, setter in SYMBOLS:
            if hasattr(library, getter) and hasattr(library, setter):
                return getattr(library, getter), getattr(library, setter)
    return None


@contextmanager
def single_threaded_blas() -> Iterator[None]:
    """Limit BLAS to one thread until the last holder leaves. Accelerate has no such control."""
    controls = _controls()
    if controls is None:
        yield
        return
    get_threads, set_threads = controls
    with _lock:
        _saved.append(get_threads())
        set_threads(1)
    try:
        yield
    finally:
        with _lock:
            set_threads(_saved.pop())
