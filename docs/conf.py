"""The manual as a site. Its pages are the Markdown files and notebooks, where they lie."""

import os
import re
import shutil
from pathlib import Path

from tfmseries import __version__

project, release, copyright = "tfmseries", __version__, "the tfmseries contributors"
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
root_doc = "README"
include_patterns = ["*.md", "docs/*.md", "notebooks/*.ipynb"]
html_theme, html_title = "furo", f"tfmseries {release}"
html_copy_source = False
myst_heading_anchors = 3
default_role = "code"
autodoc_typehints = "none"  # the docstrings give the types in words
napoleon_use_param = napoleon_use_rtype = False
nb_execution_mode, nb_execution_timeout = "force", 900
nb_execution_in_temp = nb_execution_raise_on_error = True
nb_execution_excludepatterns = os.environ.get("NOTEBOOKS_NOT_RUN", "").split()
nb_output_stderr = "remove"
suppress_warnings = ["mystnb.unknown_mime_type"]  # HoloViews sends each plot as HTML too

# The menu. The README's tables give the top level, and these pages stand under one of their rows.
BELOW = {
    "docs/python": ["../notebooks/*"],
    "CONTRIBUTING": ["docs/architecture"],
}


def toctree(pages, *options):
    return "\n".join(["\n```{toctree}", ":hidden:", ":glob:", *options, "", *pages, "```\n"])


def add_menu(app, name, source):
    if name == root_doc:
        for caption, rows in re.findall(r"^\| (to [a-z ]+) \|(.*?)\n\n", source[0], re.M | re.S):
            source[0] += toctree(re.findall(r"\]\((.*?)\.md\)", rows), f":caption: {caption}")
    elif name in BELOW:
        source[0] += toctree(BELOW[name])


def add_index(app, error):
    if error is None:
        shutil.copy(Path(app.outdir, f"{root_doc}.html"), Path(app.outdir, "index.html"))


def setup(app):
    app.connect("source-read", add_menu)
    app.connect("build-finished", add_index)
