"""Chooses the colours that stand for a map's values, and draws the bar that explains them."""

from collections.abc import Iterable, Sequence
from typing import Literal, NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import BoundaryNorm, Colormap, ListedColormap, Normalize

from pipeline.delivery.reports.look import Look

NO_VALUE_COLOUR = "0.7"  # a grey

# The colour map of a variable, by the first word of its name. Each reads rightly with the common kinds of
# colour blindness.
COLOURS = {
    "dsr": "inferno",
    "sunshine": "inferno",
    "aspect": "twilight",
    "elevation": "YlOrBr",
    "cloud": "Blues_r",
    "air": "RdYlBu_r",
    "precipitation": "YlGnBu",
}
DEFAULT_COLOURS = "viridis"
DIFFERENCE_COLOURS = "RdBu_r"
SHARE_COLOURS = "YlOrRd"
CLASS_COLOURS = ("#fff7d6", "#0072b2", "#56b4e9", "#d55e00", "#009e73", "#cc79a7")

SCALE_PERCENTILES = (0.5, 99.5)  # the ends of the colour scale, which a few extreme cells must not stretch
DIFFERENCE_PERCENTILE = 99
LEAST_DIFFERENCE = 0.1  # W m-2, the step of a stored flux: no scale of differences ends nearer to zero

_COMPASS = {0.0: "N", 90.0: "E", 180.0: "S", 270.0: "W", 360.0: "N"}

Extension = Literal["neither", "min", "max", "both"]


class Scale(NamedTuple):
    """The colours of some maps, and the words on their bar."""

    colours: ScalarMappable
    label: str
    extension: Extension = "neither"  # the ends of the bar that get an arrow, since values lie beyond them
    named_ticks: dict[float, str] | None = None


def of_values(name: str, maps: Iterable[np.ndarray], label: str, look: Look) -> Scale:
    """Return the scale of a variable: as the user chose it, or else over the range of nearly all its values."""
    values = _known_values(maps)
    first_word = name.split("_")[0]
    colours = look.colours or COLOURS.get(first_word, DEFAULT_COLOURS)
    if look.limits is not None:
        return _linear(colours, look.limits, values, label)
    if name == "aspect":
        return _linear(colours, (0, 360), values, name)._replace(named_ticks=_COMPASS)

    low, high = np.percentile(values, SCALE_PERCENTILES) if values.size else (0, 1)
    if high <= low:
        high = low + 1
    return _linear(colours, (low, high), values, label)


def of_differences(difference: np.ndarray, label: str, limit: float | None = None) -> Scale:
    """Return a scale around zero, which by default holds 99% of some differences."""
    values = _known_values([difference])
    if limit is None:
        usual_size = np.percentile(np.abs(values), DIFFERENCE_PERCENTILE) if values.size else 0
        limit = max(float(usual_size), LEAST_DIFFERENCE)
    return _linear(DIFFERENCE_COLOURS, (-limit, limit), values, label)


def of_shares(maps: Iterable[np.ndarray], label: str, look: Look) -> Scale:
    """Return the scale of some percentages."""
    limits = (0, 100) if look.limits is None else look.limits
    return _linear(look.colours or SHARE_COLOURS, limits, _known_values(maps), label)


def of_classes(classes: dict[float, str], label: str, look: Look) -> Scale:
    """Return a scale with one colour for each of some named values, which are given in rising order."""
    values = np.array(list(classes))
    edges = np.array([values[0] - 0.5, *(values[:-1] + values[1:]) / 2, values[-1] + 0.5])
    colour_map: Colormap = ListedColormap(CLASS_COLOURS[: len(values)])
    if look.colours or len(values) > len(CLASS_COLOURS):
        colour_map = colormaps[look.colours or DEFAULT_COLOURS].resampled(len(values))
    colours = ScalarMappable(BoundaryNorm(edges, len(values)), colour_map.with_extremes(bad=NO_VALUE_COLOUR))
    return Scale(colours, label, named_ticks=classes)


def draw_bar(scale: Scale, panels: Sequence[Axes], side: Literal["right", "bottom"], slenderness: float) -> None:
    """Draw a scale's bar along one side of some panels. `slenderness` is its length over its thickness."""
    figure = panels[0].figure
    bar = figure.colorbar(
        scale.colours,
        ax=list(panels),
        location=side,
        extend=scale.extension,
        label=scale.label,
        aspect=slenderness,
        pad=0.03,
    )
    if scale.named_ticks:
        bar.set_ticks(list(scale.named_ticks), labels=list(scale.named_ticks.values()))
        bar.minorticks_off()
    else:
        bar.ax.ticklabel_format(useOffset=False)


def _known_values(maps: Iterable[np.ndarray]) -> np.ndarray:
    return np.concatenate([values[np.isfinite(values)] for values in maps])


def _linear(colours: str, limits: Sequence[float], values: np.ndarray, label: str) -> Scale:
    low, high = limits
    colour_map = colormaps[colours].with_extremes(bad=NO_VALUE_COLOUR)
    extension = _extension(has_lower=bool((values < low).any()), has_higher=bool((values > high).any()))
    return Scale(ScalarMappable(Normalize(low, high), colour_map), label, extension)


def _extension(has_lower: bool, has_higher: bool) -> Extension:
    if has_lower:
        return "both" if has_higher else "min"
    return "max" if has_higher else "neither"
