"""The manual as a site: `make docs`. Its source is the whole repository, so that relative links work in both."""

import sys
from pathlib import Path

import geostarma

sys.path.insert(0, str(Path(__file__).parent))

project = "geostarma"
release = geostarma.__version__
copyright = "The geostarma developers"

extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "numpydoc", "generated_pages"]
root_doc = "docs/index"
include_patterns = ["README.md", "CHANGELOG.md", "docs/**", "data/README.md", "maps/README.md", "notebooks/*"]
exclude_patterns = [".*", "**/.ipynb_checkpoints", "site"]

smartquotes = False  # which would turn --flag into a dash
myst_heading_anchors = 4
nb_execution_mode = "off"

default_role = "py:obj"
add_module_names = False
toc_object_entries_show_parents = "hide"
autodoc_typehints = "none"
autosummary_generate = False
numpydoc_show_class_members = False

html_theme = "furo"
html_title = f"geostarma {release}"
html_copy_source = False
html_extra_path = ["_site/index.html"]
html_static_path = ["_site/manual.css"]
html_css_files = ["manual.css"]
