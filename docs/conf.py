"""Settings for Sphinx, which `make docs` runs."""

import steadystream

project = "steadystream"
release = steadystream.__version__
html_title = f"{project} {release}"

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme = "furo"
html_show_copyright = False
html_copy_source = False
html_static_path = ["_static"]
html_css_files = ["wrap.css"]

# The pages are read as plain Markdown too, so their links use the anchors that a forge would make.
myst_heading_anchors = 4
# Flags and expressions must keep their hyphens and straight quotes.
smartquotes = False

# In a docstring, `name` is code.
default_role = "code"
autodoc_default_options = {"members": True}
autodoc_member_order = "bysource"
autodoc_typehints = "none"
toc_object_entries_show_parents = "hide"
