"""The manual's code, the examples and the docstrings all run, and print what they claim."""

import ast
import doctest
import io
import os
import re
import runpy
import shutil
import subprocess
import sys
import tokenize
from collections import defaultdict
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import sparsepen as sp

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
CODE = re.compile(r"^```python\n(.*?)^```", re.DOTALL | re.MULTILINE)
every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def anchors(page):
    """Those that GitHub gives the headings. It numbers a repeated one."""
    found = set()
    for heading in re.findall(r"(?m)^#+ (.*)", CODE.sub("", page.read_text(encoding="utf-8"))):
        anchor = re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")
        found.add(f"{anchor}-1" if anchor in found else anchor)
    return found


def code_of(text):
    """A page's Python, with every line where the page has it."""
    code = ""
    for block in CODE.finditer(text):
        code += "\n" * (text.count("\n", 0, block.start(1)) - code.count("\n")) + block[1]
    return code


def run_and_check(code, name):
    """A comment at the end of a `print` is its output. `...` is any text, and spacing is free."""
    printed = defaultdict(io.StringIO)

    def record(*values, **options):
        print(*values, **options, file=printed[sys._getframe(1).f_lineno])

    exec(compile(code, name, "exec"), {"print": record})
    tokens = tokenize.generate_tokens(io.StringIO(code).readline)
    comments = {t.start[0]: t.string[1:] for t in tokens if t.type == tokenize.COMMENT}
    for node in ast.walk(ast.parse(code)):
        is_print = isinstance(node, ast.Call) and ast.unparse(node.func) == "print"
        if is_print and (claim := comments.get(node.end_lineno)):
            output = printed[node.lineno].getvalue()
            pattern = ".*".join(map(re.escape, squeezed(claim).split("...")))
            assert re.fullmatch(pattern, squeezed(output)), f"{name}:{node.lineno} prints {output}"


def squeezed(text):
    """Without spaces, but for one between two words or numbers."""
    return re.sub(r"(?<!\w) | (?!\w)", "", " ".join(text.split()))


@pytest.mark.parametrize("claim", ["[1, 2]", "[12, 3]", "... 4 ...", "three numbers"])
def test_a_false_claim_is_caught(claim):
    page = "Text\n```python\nx = [1, 2, 3]\n```\n\n```python\nprint(x)  # {}\n```\n"
    run_and_check(code_of(page.format("[1, ... 3]")), "page")
    with pytest.raises(AssertionError, match="page:7 prints"):
        run_and_check(code_of(page.format(claim)), "page")


@every_page
@pytest.mark.filterwarnings("ignore:tune made these choices")
def test_a_page_prints_what_it_claims_and_its_links_lead_somewhere(page, tmp_path, monkeypatch):
    text = page.read_text(encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "docs" / "data", tmp_path / "docs" / "data")
    run_and_check(code_of(text), page)
    plt.close("all")
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", CODE.sub("", text)):
        target = page.parent / name if name else page
        assert target.exists(), name
        assert not anchor or anchor in anchors(target), f"{name}#{anchor}"


@pytest.mark.parametrize("script", sorted((ROOT / "examples").glob("*.py")), ids=lambda s: s.name)
@pytest.mark.filterwarnings("ignore:Of the (model|reference)'s")
def test_an_example_draws_its_picture(script, tmp_path, monkeypatch):
    if "magenpy" in script.read_text(encoding="utf-8") and find_spec("magenpy") is None:
        pytest.skip("it needs the genotypes that magenpy ships")
    monkeypatch.chdir(tmp_path)
    if script.name == "mcp_table.py":  # its pool of processes needs a real main module
        command = [sys.executable, script, tmp_path, "1"]
        subprocess.run(command, check=True, env=os.environ | {"OPENBLAS_NUM_THREADS": "1"})
    else:  # here the libraries are already imported, and warnings are errors
        monkeypatch.setattr(sys, "argv", [str(script), str(tmp_path)])
        monkeypatch.setattr(plt, "show", lambda: plt.savefig("shown.png"))
        runpy.run_path(script, run_name="__main__")
        plt.close("all")
    assert list(tmp_path.glob("*.png"))


@pytest.mark.parametrize("name", sp.__all__)
def test_a_public_object_is_documented_truly(name):
    public = getattr(sp, name)
    assert public.__doc__
    for example in doctest.DocTestFinder().find(public, globs=vars(sp).copy()):
        assert doctest.DocTestRunner().run(example).failed == 0


def test_the_api_reference_is_current():
    render = runpy.run_path(ROOT / "tools" / "api_reference.py")["render"]
    assert (ROOT / "docs" / "api.md").read_text(encoding="utf-8") == render(), "run `make api`"


def test_the_version_is_that_of_the_distribution():
    assert sp.__version__ == version("sparsepen")
