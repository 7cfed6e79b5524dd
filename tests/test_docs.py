"""The manual's code and the docstrings run, and print what they claim."""

import ast
import doctest
import io
import re
import sys
import tokenize
from collections import defaultdict
from importlib.metadata import version
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import sparsepen as sp
from sparsepen import estimators

ROOT = Path(__file__).parent.parent
PAGES = sorted([*ROOT.glob("*.md"), *(ROOT / "docs").rglob("*.md")])
CODE = re.compile(r"^```python\n(.*?)^```", re.DOTALL | re.MULTILINE)
every_page = pytest.mark.parametrize(
    "page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix()
)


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
    run_and_check(code_of(text), page)
    plt.close("all")
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", CODE.sub("", text)):
        target = page.parent / name if name else page
        if "gallery/" in name:  # which is made from the examples
            target = ROOT / "examples" / f"{target.stem}.py".replace("index.py", "")
        assert target.exists(), name
        assert not anchor or anchor in anchors(target), f"{name}#{anchor}"


@pytest.mark.parametrize("name", sp.__all__)
def test_a_public_object_is_documented_truly(name):
    public = getattr(sp, name)
    assert public.__doc__
    for example in doctest.DocTestFinder().find(public, globs=vars(sp).copy()):
        assert doctest.DocTestRunner().run(example).failed == 0


def test_the_api_index_lists_every_public_name():
    listed = re.findall(
        r"(?m)^   (\w+)$", (ROOT / "docs/api/index.rst").read_text(encoding="utf-8")
    )
    assert sorted(listed) == sorted(sp.__all__ + estimators.__all__)


def test_the_version_is_the_same_everywhere():
    assert sp.__version__ == version("sparsepen")
    for name, start in ("CITATION.cff", "version: "), ("CHANGELOG.md", "## "):
        assert f"\n{start}{sp.__version__}\n" in (ROOT / name).read_text(encoding="utf-8")
