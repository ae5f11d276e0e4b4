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
# scikit-learn generates these methods, with links into its own manual.
_GENERATED = ", ".join(f"set_{method}_request" for method in ("fit", "predict", "score"))
autodoc_default_options = {"members": True, "exclude-members": _GENERATED}
napoleon_use_ivar = True
napoleon_use_rtype = False
strip_signature_backslash = True  # or fitted attributes lose their final underscore
