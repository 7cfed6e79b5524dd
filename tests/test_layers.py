"""Imports point down, and never in a circle. Read from the source, so those in functions count."""

import ast
import re
from functools import cache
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
    "_tuning",
    "_inference",
    "_plots",
    "_moved",
    "__init__",
    "estimators",
]
WHEN_CALLED = {
    "plot": "_plots",
    "plot_effect": "_plots",
    "plot_survival": "_plots",
    "refit": "_selection",
    "evaluate": "_selection",
}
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


def imported_names(node, module, function=None):
    """Yield each absolute name that is imported under a node, and the function that does it."""
    if isinstance(node, ast.Import):
        yield from ((alias.name, function) for alias in node.names)
    elif isinstance(node, ast.ImportFrom):
        package = f"sparsepen.{module}".rpartition(".")[0]
        base = resolve_name("." * node.level + (node.module or ""), package)
        yield from ((f"{base}.{alias.name}", function) for alias in node.names)
    function = node.name if isinstance(node, ast.FunctionDef) else function
    for child in ast.iter_child_nodes(node):
        yield from imported_names(child, module, function)


def import_graph(sources):
    """The modules that each imports, less those that a method may reach up for when called."""
    graph = {module: set() for module in sources}
    for module, text in sources.items():
        for name, function in imported_names(ast.parse(text), module):
            package, *parts = name.split(".")
            if package != "sparsepen" or parts[:1] == [WHEN_CALLED.get(function)]:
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


def claims():
    """Each interface in the manual's table, with the modules that may name its subclasses."""
    text = (PACKAGE.parent / "docs" / "architecture.md").read_text(encoding="utf-8")
    table = text.partition("| Interface |")[2].partition("\n\n")[0]
    rows = re.findall(r"(?m)^\| `(\w+)` \|.*\|(.*)\|$", table)
    return {name: re.findall(r"`([\w.]+)`", places) for name, places in rows}


@cache
def classes_and_imports(module, text):
    tree = ast.parse(text)
    classes = [node for node in ast.walk(tree) if isinstance(node, ast.ClassDef)]
    return classes, [name for name, _ in imported_names(tree, module)]


def leaks(sources, interface, allowed):
    """The imports of an interface's subclasses from elsewhere."""
    found = {module: classes_and_imports(module, text) for module, text in sources.items()}
    classes = [x for own, _ in found.values() for x in own]
    kinds, count = {interface}, 0
    while count < (count := len(kinds)):
        kinds |= {x.name for x in classes if any(ast.unparse(base) in kinds for base in x.bases)}
    assert count > 1, f"{interface} has no subclass"
    return [
        f"{module} imports {name}"
        for module, (_, imports) in found.items()
        if not any(f"{module}.".startswith(f"{place}.") for place in allowed)
        for name in imports
        if name.rpartition(".")[2] in kinds - {interface}
    ]


def test_only_the_places_in_the_manual_know_an_interfaces_subclasses():
    sources = read_sources()
    assert len(claims()) == 7
    assert [x for name, places in claims().items() for x in leaks(sources, name, places)] == []
    sources["_results.a"] = "from sparsepen._losses.binomial import Binomial"
    assert len(leaks(sources, "Family", claims()["Family"])) == 1


def test_nothing_tests_a_familys_name():
    names = (
        "gaussian|binomial|multinomial|poisson|cox|huber|gamma|tweedie|negative_binomial|quantile"
    )
    pattern = re.compile(rf"""(==|!=| in) [(\[{{]?["']({names})["']""")
    assert [module for module, text in read_sources().items() if pattern.search(text)] == []


def test_only_utilities_keep_context_variables():
    modules = [module for module, text in read_sources().items() if "ContextVar" in text]
    assert all(module.startswith("_utils.") for module in modules)
