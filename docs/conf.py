"""The manual's site. Nothing here uses the network, when it is built or when it is read."""

import sys
from pathlib import Path

import sublra

sys.path.insert(0, str(Path(__file__).parent / "tools"))

project = html_title = "sublra"
release = sublra.__version__

extensions = ["myst_parser", "sphinx.ext.autodoc", "numpydoc", "reference"]
myst_heading_anchors = 3
smartquotes = False  # They would turn --flag into a dash.

default_role = "py:obj"
autodoc_default_options = {"members": True, "member-order": "bysource"}
autodoc_typehints = "none"  # The docstrings give the types in words.
numpydoc_show_class_members = numpydoc_class_members_toctree = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_show_copyright = html_copy_source = html_use_index = html_domain_indices = False
html_static_path = ["tools/static"]
html_css_files = ["manual.css"]
