"""The site that `make docs` builds. Its source is the checkout, so that links work in both."""

import re

from pygments.lexers import PythonLexer, TextLexer

from msel import __version__

project, release = "msel", __version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
root_doc = "README"
include_patterns = ["README.md", "docs/**.md", "config/README.md", "results/README.md"]
myst_heading_anchors = 3
default_role = "code"
autodoc_typehints = "none"
html_show_copyright = False
html_theme_options = {"page_width": "1200px"}


def _add_contents(app, name, source):
    """The README's tables of pages are the site's menu."""
    if name == root_doc:
        for caption, rows in re.findall(
            r"^\| (guide|reference) \|(.*?)\n\n", source[0], re.M | re.S
        ):
            pages = "\n".join(re.findall(r"]\(([^)]+)\.md\)", rows))
            source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {caption.title()}\n{pages}\n```\n"


def setup(app):
    app.connect("source-read", _add_contents)
    app.add_lexer("csv", TextLexer)
    app.add_lexer("snakemake", PythonLexer)
