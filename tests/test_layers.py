"""Imports point down, and never in a circle. Read from the source, so those in functions count."""

import ast
from graphlib import CycleError, TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parent.parent / "sparsepen"
# Lowest first. The package's own __init__.py and _moved.py gather from all of them.
LAYERS = [
    "_utils",
    "_kernels",
    "_data",
    "_losses",
    "_penalties",
    "_results",
    "_solvers",
    "_inverse",
    "_selection",
    "_inference",
    "_plots",
    "_moved",
    "__init__",
    "estimators",
]
# Each part of _solvers, and the others that it may import.
SOLVER_PARTS = {
    "__init__": set(),
    "arguments": set(),
    "rules": set(),
    "options": {"rules"},
    "working_set": {"rules", "options"},
    "inner": {"rules", "options", "working_set"},
    "swap": {"working_set", "inner"},
    "path": {"arguments", "rules", "options", "working_set", "inner", "swap"},
    "greedy": {"arguments", "rules", "options", "swap"},
}


def read_sources():
    """The text of each module, by a name such as "_data.design". A kernel has only its stub."""
    files = [*PACKAGE.rglob("*.pyi"), *PACKAGE.rglob("*.py")]
    return {
        ".".join(file.relative_to(PACKAGE).with_suffix("").parts): file.read_text(encoding="utf-8")
        for file in files
    }


def imported_names(node, module, in_plot=False):
    """Yield each absolute name that is imported under a node, and whether a `plot` method does."""
    if isinstance(node, ast.Import):
        yield from ((alias.name, in_plot) for alias in node.names)
    elif isinstance(node, ast.ImportFrom):
        package = f"sparsepen.{module}".rpartition(".")[0]
        base = resolve_name("." * node.level + (node.module or ""), package)
        yield from ((f"{base}.{alias.name}", in_plot) for alias in node.names)
    in_plot |= isinstance(node, ast.FunctionDef) and node.name == "plot"
    for child in ast.iter_child_nodes(node):
        yield from imported_names(child, module, in_plot)


def import_graph(sources):
    """The modules that each imports, less the plots that a `plot` method may reach up for."""
    graph = {module: set() for module in sources}
    for module, text in sources.items():
        for name, in_plot in imported_names(ast.parse(text), module):
            package, *parts = name.split(".")
            if package != "sparsepen" or (in_plot and parts[:1] == ["_plots"]):
                continue
            prefixes = [parts[:k] for k in range(len(parts), -1, -1)]
            names = (".".join(x) for prefix in prefixes for x in (prefix, [*prefix, "__init__"]))
            graph[module].add(next(name for name in names if name in sources))
    return graph


def upward_imports(graph):
    def points_up(module, target):
        (layer, *inside), (target_layer, *target_inside) = module.split("."), target.split(".")
        if layer == target_layer == "_solvers":
            return target_inside[0] not in {inside[0], *SOLVER_PARTS[inside[0]]}
        return LAYERS.index(target_layer) > LAYERS.index(layer)

    return [f"{a} imports {b}" for a in sorted(graph) for b in sorted(graph[a]) if points_up(a, b)]


def a_circle(graph):
    try:
        TopologicalSorter(graph).prepare()
    except CycleError as error:
        return error.args[1]
    return []


@pytest.fixture(scope="module")
def graph():
    return import_graph(read_sources())


def test_every_module_has_a_place(graph):
    assert {module.split(".")[0] for module in graph} == set(LAYERS)
    parts = {module.split(".")[1] for module in graph if module.startswith("_solvers.")}
    assert parts == set(SOLVER_PARTS)


def test_imports_point_down(graph):
    assert upward_imports(graph) == []


def test_there_is_no_circle(graph):
    assert a_circle(graph) == []


@pytest.mark.parametrize(
    ("module", "text"),
    [
        ("_data.a", "import sparsepen._plots.b"),
        ("_data.a", "def f():\n from sparsepen._plots import b"),
        ("_data.a", "if TYPE_CHECKING:\n from .._plots.b import c"),
        ("_data.a", "from sparsepen import fit"),
        ("_results.a", "def plot():\n from sparsepen._solvers.path.b import c"),
        ("_solvers.inner.a", "from sparsepen._solvers.path.b import c"),
        ("_solvers.greedy.a", "from ..path import b"),
    ],
)
def test_an_upward_import_is_seen(module, text):
    sources = {"__init__": "", "_plots.b": "", "_solvers.path.b": "", module: text}
    assert len(upward_imports(import_graph(sources))) == 1


def test_a_circle_through_a_function_is_seen():
    sources = {"_data.a": "from . import b", "_data.b": "def f():\n from .a import c"}
    assert set(a_circle(import_graph(sources))) == set(sources)
