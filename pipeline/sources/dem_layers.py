"""Tells a raster of heights from the other layers that come with a DEM or are made from one, by name and header."""

import re
from typing import NamedTuple

import numpy as np
from rasterio.enums import ColorInterp
from rasterio.io import DatasetReader

from pipeline.sources.dem_files import Source, layers_of, opened
from pipeline.sources.dem_raster import metres_per_unit

# The files that come beside a product's tiles of heights, by the producer's names.
SIDE_LAYERS = (
    r"_(num|EDM|FLM|HEM|WBM|ACM|QL\w*)\.tiff?$",  # ASTER and Copernicus
    r"(?i)^ASTWBD.*_(att|dem)\.tiff?$",  # ASTER's water bodies
    r"(?i)(^ALPSML|[NS]\d{3}[EW]\d{3}).*_(MSK|STK)\.tiff?$",  # AW3D30
    r"(?i)^(TDM1|DEM1|Copernicus)_.*_(AMP|AM2|WAM|COV|COM|LSM|IPM|EDM|FLM|HEM|WBM|LCM|HSD|SRC|QL\w*)\.tiff?$",
    r"(?i)^[ns]\d\d[ew]\d{3}_(dir|upa|upg|wth|hnd)\.tiff?$",  # MERIT Hydro
    r"(?i)^(HMA|SETSM).*_(ortho\w*|matchtag|bitmask|count|countmt|mad|nmad|mindate|maxdate|browse)\.tiff?$",
    r"(?i)^NASADEM_(NUM|SC|SIM|SSP)[A-Z]*_|[._](num|swb|err)\.(tiff?|nc|hgt|img)$",  # NASADEM and SRTM
    r"(?i)^gebco.*_(tid|sid)[._]",
)
# Files that are no rasters of their own, which a pattern such as "dem/*" matches too.
COMPANION = re.compile(
    r"(?i)\.(xml|ovr|aux|rrd|msk|tfw|tifw|blw|prj|hdr|stx|num|swb|txt|md|pdf|html?|xsd|json|geojson|csv|md5|"
    r"kml|kmz|shp|shx|dbf|cpg|sbn|sbx|qml|jpe?g|properties)$"
)

# Words that say what else a raster holds. They count as whole words of a name or a description.
PICTURE_WORDS = r"hill ?sha\w*|shaded ?relief|colou?r ?relief"
OTHER_WORDS = {
    "a picture of the relief": PICTURE_WORDS + r"|hs|shade|shaded|shading|rgb|browse|preview",
    "slopes": r"slopes?|slp|gradient",
    "aspects": r"aspect|asp",
    "a mask": r"\w*mask|msk|landcover|land cover",
    "a layer of drainage": r"flow ?(acc|dir)\w*|f?acc|fac|accum\w*|fdir|fdr|twi",
    "a measure of the relief": r"curv|curvat\w*|roughness|ruggedness|tri|tpi|svf|sky ?view",
    "a layer of quality": r"quality|qa|count|num|stk|errors?|uncertainty|std|stddev|rmse|precision",
    "a difference or a thickness": r"dh|dhdt|diff|difference|change|thickness|canopy|depth|undulation|^geoid",
}
OTHER_WORDS_IN_CHINESE = {"山体阴影": "a picture of the relief", "坡度": "slopes", "坡向": "aspects", "掩膜": "a mask"}
HEIGHT_WORDS = r"elevation|elev|elv|dem|dsm|dtm|z|heights?|hgt|altitude|topo|topography|orog|orography|band1"

# A word can mislead, as in "dem_mask.tif" for a clipped DEM. Slopes, aspects, shades and classes are mostly below this.
HIGHEST_MEDIAN_OF_OTHER_LAYERS = 360
MOST_CLASSES = 40  # the different values of a mask
SAMPLED_ROWS = 9  # the rows that are read to find a raster's median
MOST_BANDS_UNDESCRIBED = 2  # the second band of a DEM is often its mask; three are a picture's colours


class Identity(NamedTuple):
    """What a file was found to hold."""

    heights: list[Source]  # its layers that may be the heights, the likeliest first
    layer_count: int
    otherwise: str = ""  # without any, what it seems to hold instead, and why


def is_side_layer(name: str) -> bool:
    """Say whether a file's name is one that a producer gives to a layer beside the heights."""
    return any(re.search(pattern, name) for pattern in SIDE_LAYERS)


def identify(file: Source, trusting: bool) -> Identity:
    """Return which of a file's bands or variables hold heights. With `trusting`, no sign of anything else counts."""
    layers = layers_of(file)
    described = []
    possible = []
    objections = []
    for layer in layers:
        with opened(layer) as dataset:
            description = _description(layer, dataset)
            objection = "" if trusting else _objection(layer, dataset, description)
        if objection:
            objections.append(objection)
            continue
        possible.append(layer)
        if re.search(rf"\b({HEIGHT_WORDS})\b", _words(description)):
            described.append(layer)

    if described:
        # A variable that is called "elevation" is likelier than one whose description only mentions it.
        described.sort(key=lambda layer: not re.fullmatch(HEIGHT_WORDS, layer.variable_name.lower()))
        return Identity(described, len(layers))
    has_variables = any(layer.variable for layer in layers)
    if possible and not has_variables and len(layers) <= MOST_BANDS_UNDESCRIBED and possible[0].band == 1:
        return Identity(possible[:1], len(layers))
    if possible or not objections:
        return Identity([], len(layers), f"{len(layers)} bands or variables, none described as elevation")
    return Identity([], len(layers), objections[0])


def _description(layer: Source, dataset: DatasetReader) -> str:
    """Return all that the header says of a band's meaning."""
    tags = dataset.tags(layer.band)
    texts = [dataset.descriptions[layer.band - 1] or "", layer.variable_name]
    texts += [tags.get(key, "") for key in ("NETCDF_VARNAME", "standard_name", "long_name")]
    # Some programs describe a band by the path of its file, whose folders say nothing of it.
    without_folders = [re.split(r"[/\\]", text)[-1] for text in texts if text]
    return " ".join(dict.fromkeys(without_folders))


def _objection(layer: Source, dataset: DatasetReader, description: str) -> str:
    """Return what a layer seems to hold instead of heights, and why, or "" if nothing speaks against heights."""
    index = layer.band - 1
    unit = dataset.units[index]
    if metres_per_unit(unit) is None:
        return f"values in '{unit}', which is no length"

    stem = layer.name.rpartition(".")[0]
    for text, evidence in ((description, f"its description '{description}'"), (stem, "its name")):
        kind = _kind_in(text)
        if kind and (re.search(PICTURE_WORDS, _words(text)) or _values_fit(kind, dataset, layer.band)):
            return f"{kind}, by {evidence}"

    is_scaled = dataset.scales[index] != 1 or dataset.offsets[index] != 0
    is_colour = dataset.colorinterp[index] not in (ColorInterp.gray, ColorInterp.undefined)
    if dataset.dtypes[index] == "uint8" and not is_scaled and (is_colour or not unit):
        return "a hillshade, a picture or a mask, by its 8-bit values"
    return ""


def _words(text: str) -> str:
    """Return a name as words in lower case, with spaces in place of its digits and punctuation."""
    return re.sub(r"(?!(?<=band)1)[^a-z]", " ", text.lower()).strip()


def _kind_in(text: str) -> str:
    """Return the kind of layer that a text names, or "" if it names none but heights."""
    for word, kind in OTHER_WORDS_IN_CHINESE.items():
        if word in text:
            return kind
    words = _words(text)
    # In "north_slope_dem" the slope is a place, but "slope_dem" is made from a DEM.
    if re.search(r"\b(dem|dsm|dtm|elev|elevation)$", words):
        words = words.split()[0]
    for kind, pattern in OTHER_WORDS.items():
        if re.search(rf"\b({pattern})\b", words):
            return kind
    return ""


def _values_fit(kind: str, dataset: DatasetReader, band: int) -> bool:
    """Say whether most of a band's values, apart from zeros, are as low as those of a kind of layer, and as few."""
    rows = np.linspace(0, dataset.height - 1, SAMPLED_ROWS).astype(int).tolist()
    samples = [dataset.read(band, window=((row, row + 1), (0, dataset.width)), masked=True) for row in rows]
    stored = np.ma.concatenate(samples).compressed()
    positive = stored[stored > 0]
    if not positive.size:
        return True
    if kind == "a mask" and np.unique(positive).size > MOST_CLASSES:
        return False
    median = np.median(positive) * dataset.scales[band - 1] + dataset.offsets[band - 1]
    return bool(median <= HIGHEST_MEDIAN_OF_OTHER_LAYERS)
