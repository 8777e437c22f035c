"""Sphinx's settings. The site loads nothing from elsewhere, so it can be read offline."""

project = "tprad"
extensions = ["myst_parser"]
myst_heading_anchors = 4
highlight_language = "text"
smartquotes = False  # they would turn the two hyphens of an option into a dash

html_theme = "furo"
html_title = "The tprad manual"
html_copy_source = False
html_show_copyright = False
html_show_search_summary = False  # a browser cannot fetch the excerpts when the site is opened as files
html_use_index = False
