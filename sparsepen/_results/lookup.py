"""Finding a result's features by name."""

from difflib import get_close_matches

import numpy as np

from sparsepen._results.context import Context


def find_feature(name: str, context: Context) -> int:
    """The position of the feature that has this name in tables."""
    if not isinstance(name, str):
        raise TypeError(f"name must be a string, got {name!r:.40}; for positions, index coef")
    names = context.labels(np.arange(context.n_features))
    if (count := names.count(name)) > 1:
        raise ValueError(f"{count} features are named {name!r}; index coef by position instead")
    if count:
        return names.index(name)
    near = [x for x in names if x.startswith(f"{name}=")] or get_close_matches(name, names[:10_000])
    hint = f"; the nearest names are {', '.join(map(repr, near[:5]))}" * bool(near)
    raise ValueError(f"there is no feature {name!r}{hint}")
