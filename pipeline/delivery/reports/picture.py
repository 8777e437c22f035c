"""The figure that every picture is drawn on, and how its text is set and saved."""

import io
import re
from typing import Any

import matplotlib
from matplotlib.figure import Figure
from matplotlib.text import Text

NOTEBOOK_DPI = 100

# Text stays text in vector files, and PDF embeds TrueType, since journals refuse matplotlib's default of Type 3.
_REAL_TEXT: dict[Any, Any] = {"svg.fonttype": "none", "pdf.fonttype": 42, "ps.fonttype": 42}

_EXPONENT = re.compile(r"(?<=[A-Za-z])-?\d\b")
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


class Picture(Figure):
    """A matplotlib figure that shows in a notebook without pyplot, and whose text stays text in PDF and SVG."""

    def savefig(self, *args: Any, **options: Any) -> None:
        """Save the figure as `Figure.savefig` does."""
        with matplotlib.rc_context(_REAL_TEXT):
            super().savefig(*args, **options)

    def _repr_png_(self) -> bytes:
        png = io.BytesIO()
        self.savefig(png, format="png", dpi=NOTEBOOK_DPI, bbox_inches="tight")
        return png.getvalue()


def typeset(unit: str) -> str:
    """Return a CF unit, such as "W m-2", with its exponents raised. That of a pure number is empty."""
    if unit == "1":
        return ""
    return _EXPONENT.sub(lambda exponent: exponent[0].translate(_SUPERSCRIPTS), unit)


def make_text_plain(figure: Figure) -> None:
    """Make a figure show its texts as they were typed: dollar signs are no mathematics, and control characters go."""
    for label in figure.findobj(Text):
        label.set(parse_math=False, text=_printable(label.get_text()))


def _printable(text: str) -> str:
    """Return a text without the characters that cannot be shown, other than line feeds."""
    kept = []
    for character in text:
        if character.isprintable() or character == "\n":
            kept.append(character)
    return "".join(kept)
