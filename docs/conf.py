"""Sphinx settings."""

import sys
from pathlib import Path

from bns_statsmodels import __version__

sys.path.insert(0, str(Path(__file__).parent / "_extensions"))

project = "bns_statsmodels"
release = __version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "mathml", "outputs"]
exclude_patterns = ["_build"]
myst_heading_anchors = 3
myst_enable_extensions = ["dollarmath"]
myst_fence_as_directive = ["math"]
html_math_renderer = "mathml"
html_static_path = ["_static"]
html_css_files = ["manual.css"]
autodoc_typehints = "none"
autodoc_default_options = {"members": True}
napoleon_use_ivar = True
napoleon_use_rtype = False
html_theme = "furo"
html_title = f"{project} {release}"
html_show_copyright = False
