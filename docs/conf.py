"""Sphinx configuration."""

import prepivot_sklearn

project = "prepivot-sklearn"
release = prepivot_sklearn.__version__
extensions = ["sphinx.ext.autodoc", "sphinx.ext.autosummary", "sphinx.ext.viewcode", "numpydoc"]
exclude_patterns = ["_build", "_templates"]
templates_path = ["_templates"]
autodoc_typehints = "none"
numpydoc_show_class_members = False
html_theme = "furo"
html_static_path = ["_static"]
html_css_files = ["manual.css"]
html_title = project
html_show_copyright = False
