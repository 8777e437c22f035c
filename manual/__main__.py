"""Rewrites the reference pages: python -m manual"""

import sys

from manual import DOCS, reference
from manual.declarations import UndescribedError


def main() -> None:
    """Write each page that is out of date."""
    for name in reference.PAGES:
        try:
            text = reference.page(name)
        except UndescribedError as error:
            sys.exit(str(error))
        path = DOCS / name
        if not path.exists() or path.read_text(encoding="utf-8") != text:
            path.write_text(text, encoding="utf-8")
            print(f"Wrote {path}")


if __name__ == "__main__":
    main()
