"""The manual's code, the examples and the docstrings all run."""

import doctest
import os
import re
import runpy
import shutil
import subprocess
import sys
from importlib.metadata import version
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


@every_page
def test_a_page_runs_and_its_links_lead_somewhere(page, tmp_path, monkeypatch):
    text = page.read_text(encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "docs" / "data", tmp_path / "docs" / "data")
    exec(compile("\n".join(CODE.findall(text)), page, "exec"), {})
    plt.close("all")
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", CODE.sub("", text)):
        target = page.parent / name if name else page
        assert target.exists(), name
        assert not anchor or anchor in anchors(target), f"{name}#{anchor}"


@pytest.mark.parametrize("script", sorted((ROOT / "examples").glob("*.py")), ids=lambda s: s.name)
def test_an_example_draws_its_picture(script, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    if script.name == "mcp_table.py":  # its pool of processes needs a real main module
        command = [sys.executable, script, tmp_path, "1"]
        subprocess.run(command, check=True, env=os.environ | {"OPENBLAS_NUM_THREADS": "1"})
    else:  # here the libraries are already imported, and warnings are errors
        monkeypatch.setattr(sys, "argv", [str(script), str(tmp_path)])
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
