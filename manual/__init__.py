"""Makes the manual. It is a tool for development, and is not installed.

`python -m manual` writes the reference pages in docs/ from the code's own declarations. Each page's opening is in
introductions/. `python -m manual.site` builds all of docs/ as a searchable site.
"""

from pathlib import Path

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
