"""Imports of optional dependencies."""

from importlib import import_module
from types import ModuleType

# Top-level module: (its distribution, our extra).
EXTRAS = {
    "sklearn": ("scikit-learn", "sklearn"),
    "matplotlib": ("matplotlib", "plot"),
    "dask": ("dask", "dask"),
}


def require(module: str, purpose: str) -> ModuleType:
    """Import an optional module, or say what to install."""
    try:
        return import_module(module)
    except ImportError as error:
        if (name := module.partition(".")[0]) not in EXTRAS:
            raise ImportError(f"{purpose} needs {name}. Run `pip install {name}`.") from error
        distribution, extra = EXTRAS[name]
        raise ImportError(
            f"{purpose} needs {distribution}. Run `pip install {distribution}`, "
            f"or install sparsepen with its [{extra}] extra."
        ) from error
