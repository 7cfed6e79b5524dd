"""Write docs/api.md from the docstrings of the public objects."""

import inspect
import re
from pathlib import Path

import sparsepen
import sparsepen.estimators
from sparsepen._losses.base import Loss

HEADER = """# API reference

Everything listed here is public and will keep working. Other names may change.
`make api` writes this page from the docstrings.
"""


def signature(function):
    parameters = inspect.signature(function).parameters.values()
    bare = [p.replace(annotation=p.empty) for p in parameters if p.name != "self"]
    bare = [p for p in bare if not p.name.startswith("_")]
    return str(inspect.Signature(bare))


def entry(level, name, call, documented):
    """A heading, the docstring's prose, and its sections as they are."""
    prose, *sections = re.split(
        r"\n\n(?=\w[\w ]*\n-{4,}\n)", inspect.getdoc(documented), maxsplit=1
    )
    blocks = [f"{'#' * level} {name}", *([f"`{name}{call}`"] if call else []), prose]
    return "\n\n".join(blocks + [f"```text\n{section}\n```" for section in sections])


def members(kind, public):
    """A class's methods and properties, leaving those of a public base class to that class."""
    found = {}
    for base in reversed(kind.__mro__):
        if base is not kind and base in public:
            found.clear()
        elif base.__module__.startswith("sparsepen"):
            found |= {name: value for name, value in vars(base).items() if name[0] != "_"}
    for name, value in sorted(found.items()):
        if not hasattr(value, "__get__") or (name.startswith("set_") and name.endswith("_request")):
            continue
        method = getattr(kind, name)
        call = signature(method) if callable(method) else ""
        yield entry(3, f"{kind.__name__}.{name}", call, method)


def render():
    public = [getattr(m, name) for m in (sparsepen, sparsepen.estimators) for name in m.__all__]
    public.sort(key=lambda x: (inspect.isclass(x), "estimators" in x.__module__, x.__name__))
    parts = [HEADER.rstrip(), ", ".join(f"[{x.__name__}](#{x.__name__.lower()})" for x in public)]
    for x in public:
        # Results and base classes are not for users to construct.
        is_made_for_users = hasattr(x, "__dataclass_fields__") or inspect.isabstract(x)
        is_family = inspect.isclass(x) and issubclass(x, Loss)  # whose methods are for solvers
        is_called = (
            x is sparsepen.TV
            or is_family
            or not (is_made_for_users or x is sparsepen.ConvergenceWarning)
        )
        call = signature(x.__init__ if inspect.isclass(x) else x) if is_called else ""
        parts.append(entry(2, x.__name__, call.replace("(*args, **kwargs)", "()"), x))
        parts.extend(members(x, public) if inspect.isclass(x) and not is_family else ())
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    (Path(__file__).parent.parent / "docs" / "api.md").write_text(render(), encoding="utf-8")
