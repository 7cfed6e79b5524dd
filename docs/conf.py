"""Sphinx's settings. Every page's Python is run, and its output is shown."""

import re
import warnings
from dataclasses import is_dataclass
from pathlib import Path

import nbformat
from docutils import nodes
from docutils.utils.math.latex2mathml import tex2mathml

import sparsepen
from sparsepen._losses.catalogue import KINDS

project, release, copyright = "sparsepen", sparsepen.__version__, "the sparsepen developers"
extensions = [
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "numpydoc",
    "myst_nb",
    "sphinx_gallery.gen_gallery",
]
templates_path = ["_templates"]
exclude_patterns = ["gallery/*.ipynb"]
default_role, smartquotes = "py:obj", False

html_theme, html_title = "pydata_sphinx_theme", f"sparsepen {release}"
html_theme_options = {
    "header_links_before_dropdown": 7,
    "navbar_align": "left",
    "secondary_sidebar_items": {x: ["page-toc"] for x in ("tutorial", "speed", "api/generated/*")},
}
html_sidebars = {page: [] for page in ("index", "tutorial", "speed")}
html_static_path, html_css_files = ["_static"], ["site.css"]
html_show_sourcelink = False
html_math_renderer = "mathml"

myst_enable_extensions, myst_heading_anchors = ["dollarmath", "deflist"], 3
nb_custom_formats = {".md": ["conf.as_notebook", {}]}
nb_execution_mode, nb_execution_in_temp, nb_execution_raise_on_error = "force", True, True
nb_execution_timeout, nb_merge_streams = 300, True

autodoc_typehints, numpydoc_show_class_members = "none", False
sphinx_gallery_conf = {
    "examples_dirs": "../examples",
    "gallery_dirs": "gallery",
    "filename_pattern": r"\.py",
    "within_subsection_order": "conf.place_in_gallery",
    "abort_on_example_error": True,
    "capture_repr": (),
    "download_all_examples": False,
    "write_computation_times": False,
    "min_reported_time": 1000,
    "show_signature": False,
    "reset_modules": ("matplotlib", "conf.show_warnings_briefly"),
}

SET_UP = """
%matplotlib inline
import warnings
get_ipython().ast_node_interactivity = "none"
warnings.formatwarning = lambda message, kind, *_: f"{kind.__name__}: {message}\\n"
"""


def show_warnings_briefly(*_):
    """Without the script's path, or the folders of the files that it names."""
    warnings.formatwarning = lambda message, kind, *_: (
        f"{kind.__name__}: " + re.sub(r" /\S+/", " ", f"{message}\n")
    )


def place_in_gallery(file):
    """Applications come first, then the papers. An example that is not listed comes last."""
    order = ["lasso", "surv", "costs", "poly", "own", "mcp", "bern", "crit", "sparse", "deblur"]
    return next(
        (k for k, start in enumerate(order) if Path(file).name.startswith(start)), len(order)
    )


def as_notebook(text):
    """A page of plain Markdown, with its Python blocks as cells."""
    parts = re.split(r"(?ms)^```python\n(.*?)\n```$", text)
    cells = [nbformat.v4.new_markdown_cell(parts[0])]
    if len(parts) > 1:
        cells.append(nbformat.v4.new_code_cell(SET_UP, metadata={"tags": ["remove-cell"]}))
    for code, prose in zip(parts[1::2], parts[2::2], strict=True):
        # Such a comment repeats the output, for those who read the Markdown itself.
        code = re.sub(r"(?m)^( *print\(.*\))  # .*$", r"\1", code)
        cells += [nbformat.v4.new_code_cell(code), nbformat.v4.new_markdown_cell(prose)]
    kernel = {"name": "python3", "display_name": "Python", "language": "python"}
    return nbformat.v4.new_notebook(cells=cells, metadata={"kernelspec": kernel})


def write_mathml(writer, node):
    """Browsers draw MathML themselves, so the site loads nothing from elsewhere."""
    is_block = isinstance(node, nodes.math_block)
    formula = tex2mathml(node.astext(), is_block)
    writer.body.append(f'<div class="formula">{formula}</div>' if is_block else formula)
    raise nodes.SkipNode


def skip_member(app, what, name, value, skip, options):
    """What comes from scikit-learn is in its own manual, and a field is among the attributes."""
    is_foreign = (getattr(value, "__module__", None) or "").startswith(("sklearn", "builtins"))
    is_field = not (callable(value) or hasattr(value, "__get__"))
    return True if what != "module" and (is_foreign or is_field) else None


def public_signature(app, what, name, value, options, signature, returns):
    """Results are returned, and never built by users. Families have private fields."""
    if what == "class" and is_dataclass(value):
        is_result = value.__module__.startswith(("sparsepen._results", "sparsepen._inverse.result"))
        return "" if is_result else re.sub(r", \*, _.*\)", ")", signature or ""), None
    return None


# Their members are internal.
autosummary_context = {"families": [kind.__name__ for kind in KINDS]}


def setup(app):
    app.add_html_math_renderer("mathml", (write_mathml, None), (write_mathml, None))
    app.connect("autodoc-skip-member", skip_member)
    app.connect("autodoc-process-signature", public_signature)
