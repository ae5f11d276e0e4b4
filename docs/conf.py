"""Sphinx settings."""

import dppfast

project = "dppfast"
release = dppfast.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme = "furo"
html_show_copyright = False
myst_heading_anchors = 3
autodoc_member_order = "bysource"
autodoc_typehints = "none"
autodoc_default_options = {"members": True, "exclude-members": "set_fit_request"}
napoleon_use_ivar = True
napoleon_use_rtype = False
