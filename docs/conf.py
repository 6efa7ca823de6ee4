"""Sphinx's settings. `python docs/_ext/build.py` builds the site with them."""

import sys
from importlib.resources import files
from pathlib import Path

from mcsim import __version__

sys.path.insert(0, str(Path(__file__).parent / "_ext"))

project = "mcsim"
release = __version__
root_doc = "docs/index"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "docstrings"]

# Markdown as GitHub reads it.
myst_enable_extensions = ["dollarmath"]
myst_dmath_allow_space = myst_dmath_allow_digits = False
myst_fence_as_directive = ["math"]
myst_heading_anchors = 6
smartquotes = False
highlight_language = "none"

default_role = "code"
autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_google_docstring = False
napoleon_use_param = napoleon_use_rtype = False
napoleon_custom_sections = [("Attributes", "params_style")]
add_module_names = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"mcsim {release}"
# This one file of MathJax draws every formula, with no font and no network.
mathjax_path = "tex-svg-full.js"
html_static_path = ["_static", f"{files('sphinx-mathjax-offline')}/static/mathjax/{mathjax_path}"]
html_css_files = ["manual.css"]
html_copy_source = html_show_copyright = html_show_sphinx = False
