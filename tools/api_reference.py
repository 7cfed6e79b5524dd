"""Write docs/api.md from the docstrings of the public objects."""

import inspect
import re
from pathlib import Path

import sparsepen
import sparsepen.estimators
from sparsepen._losses.family import Family

HEADER = """# API reference

Everything listed here is public and will keep working. Other names may change.
`make api` writes this page from the docstrings.
"""


def signature(function):
    parameters = inspect.signature(function).parameters.values()
    bare = [p.replace(annotation=p.empty) for p in parameters if p.name != "self"]
    bare = [p for p in bare if not p.name.startswith("_")]
    return str(inspect.Signature(bare))


def entry(level, name, call, text):
    """A heading, the docstring's prose, and its sections as they are."""
    prose, *sections = re.split(r"\n\n(?=\w[\w ]*\n-{4,}\n)", text, maxsplit=1)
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
        yield name, signature(method) if callable(method) else "", inspect.getdoc(method)


def member_entries(kind, members_of):
    """A member that classes share is described under the one with the shortest name."""
    own, links = [], []
    for member in members_of[kind]:
        name, call, text = member
        sharers = (other.__name__ for other, found in members_of.items() if member in found)
        if (home := min(sharers, key=len)) == kind.__name__:
            own.append(entry(3, f"{home}.{name}", call, text))
        else:
            links.append(f"[`{name}`](#{home.lower()}{name})")
    return [f"Shared with other classes: {', '.join(links)}."] * bool(links) + own


def contents(names):
    """Links to the headings. Anchors ignore case, so that of `Fit`, after `fit`, is numbered."""
    anchors = [name.lower() for name in names]
    return ", ".join(
        f"[{name}](#{anchors[k]}{'-1' * (anchors[k] in anchors[:k])})"
        for k, name in enumerate(names)
    )


def render():
    public = [getattr(m, name) for m in (sparsepen, sparsepen.estimators) for name in m.__all__]
    public.sort(key=lambda x: (inspect.isclass(x), "estimators" in x.__module__, x.__name__))
    parts = [HEADER.rstrip(), contents([x.__name__ for x in public])]
    classes = [x for x in public if inspect.isclass(x)]
    # A family's methods are for solvers.
    members_of = {x: list(members(x, public)) for x in classes if not issubclass(x, Family)}
    for x in public:
        # Results and base classes are not for users to construct.
        is_made_for_users = hasattr(x, "__dataclass_fields__") or inspect.isabstract(x)
        is_family = inspect.isclass(x) and issubclass(x, Family)
        is_called = (
            x is sparsepen.TV
            or is_family
            or not (is_made_for_users or x is sparsepen.ConvergenceWarning)
        )
        call = signature(x.__init__ if inspect.isclass(x) else x) if is_called else ""
        parts.append(
            entry(2, x.__name__, call.replace("(*args, **kwargs)", "()"), inspect.getdoc(x))
        )
        parts.extend(member_entries(x, members_of) if x in members_of else ())
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    (Path(__file__).parent.parent / "docs" / "api.md").write_text(render(), encoding="utf-8")
