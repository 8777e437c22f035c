"""Makes the texts of a release: its description, its citation file, and the tables of its inputs and its quality."""

import json
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

import pandas as pd

from pipeline.core.base import storage
from pipeline.core.base.period import HOUR, label
from pipeline.core.definitions.methods import TOPICS
from pipeline.core.provenance import recorded
from pipeline.core.provenance.names import Names, without_folders
from pipeline.core.settings import Config
from pipeline.core.store import versions
from pipeline.core.store.description import product_title
from pipeline.delivery.reports.tables import write_csv
from pipeline.delivery.stored import StoredProduct
from pipeline.operations.release import attributes, citation, limits, quality
from pipeline.operations.release.record import FileEntry

README_NAME = "README.md"
INPUTS_NAME = "inputs.csv"
QUALITY_NAME = "quality.csv"
NAMES = (README_NAME, INPUTS_NAME, QUALITY_NAME, citation.CFF_NAME, citation.TEXT_NAME)

DEFAULT_TITLE = "Surface radiation computed by tprad"
NOT_GIVEN = "not given"
SMALLEST_SHOWN_SHARE = 0.01  # %

_MARKUP = re.compile(r"[\\`*\[\]<>|&#~]|(?<!\w)_|_(?!\w)")  # an underscore within a word is no markup


def write(folder: Path, config: Config, products: list[StoredProduct], entries: dict[str, FileEntry]) -> list[str]:
    """Write the texts, and return their names. `config` has the version's methods."""
    dataset = config.dataset
    title = dataset.title or DEFAULT_TITLE
    version = None if config.version == versions.BASE else config.version
    citation_name, citation_text = citation.citation_file(dataset, title, version)
    storage.write(folder / citation_name, citation_text.encode(), durable=True)

    inputs = _input_files(products)
    write_csv(inputs, folder / INPUTS_NAME)
    shares = {product.name: _shares(product, entries) for product in products}
    all_shares = pd.concat(shares, names=["product"]).reset_index("product")  # empty where a kind does not occur
    write_csv(all_shares, folder / QUALITY_NAME)

    paragraphs = [
        f"# {_as_text(title)}",
        *map(_as_text, dataset.summary.split("\n\n")),
        *_credit(config, citation.sentence(dataset, title, version)),
        *_contents(products, entries),
        *_inputs(products, len(inputs)),
        *_methods(config, products),
        *_limits(products, Names(config)),
        *_quality(shares),
    ]
    text = "\n\n".join(paragraph for paragraph in paragraphs if paragraph) + "\n"
    storage.write(folder / README_NAME, text.encode(), durable=True)
    return [README_NAME, citation_name, INPUTS_NAME, QUALITY_NAME]


def _input_files(products: list[StoredProduct]) -> pd.DataFrame:
    files: set[tuple[str, str]] = set()
    for product in products:
        files.update(recorded.files(product.store))
    rows = [(_public(name), sha256) for name, sha256 in sorted(files)]
    return pd.DataFrame(rows, columns=["file", "sha256"])


def _files_of(product: StoredProduct, entries: dict[str, FileEntry]) -> list[FileEntry]:
    return [entry for name, entry in entries.items() if name.startswith(f"{product.name}/")]


def _shares(product: StoredProduct, entries: dict[str, FileEntry]) -> pd.DataFrame:
    return quality.percentages([entry.counts for entry in _files_of(product, entries)])


def _credit(config: Config, sentence: str) -> list[str]:
    dataset = config.dataset
    rows = [
        ("creator", "; ".join(dataset.creators)),
        ("institution", dataset.institution),
        ("contact", dataset.email),
        ("licence", dataset.license),
        ("DOI", dataset.doi),
    ]
    table = _table(("item", "value"), [(item, text or NOT_GIVEN) for item, text in rows])
    return ["## Credit and licence", table, f"Cite it as: {_as_text(sentence)}"]


def _contents(products: list[StoredProduct], entries: dict[str, FileEntry]) -> list[str]:
    paragraphs = [
        "## Contents",
        "The files are compressed netCDF-4 and follow the CF conventions. Positions are degrees on WGS 84. `time` is "
        "the start of each interval in UTC, and `time_bounds` gives both of its ends. Night has a shortwave of 0, and "
        "a missing value reads as NaN. `sha256sum -c SHA256SUMS` checks every file.",
    ]
    for product in products:
        files = _files_of(product, entries)
        megabytes = sum(entry.bytes for entry in files) / 1e6
        rows = []
        for name, variable in product.variables.items():
            rows.append((name, variable.attrs.get("units", ""), variable.attrs.get("long_name", "")))
        paragraphs += [
            f"### {product.name}",
            f"{product_title(product.attrs)}: {len(files):,} file(s) of {megabytes:,.1f} MB in all. {_extent(product)}",
            _table(("variable", "unit", "meaning"), rows),
        ]
    return paragraphs


def _extent(product: StoredProduct) -> str:
    """Return sentences on where and when a product has values."""
    settings = product.attrs["tprad_settings"]
    if "name" in product.coordinates:
        text = f"It has {product.coordinates['name'].size:,} point(s)."
    else:
        west, south, east, north = settings["domain.bounds"]
        arcsec = settings["domain.resolution_arcsec"]
        text = f"Its cells of {arcsec:g} arcseconds cover longitudes {west:g} to {east:g}"
        text += f" and latitudes {south:g} to {north:g}."
    if "time_bounds" in product.coordinates:
        minutes = HOUR * product.coordinates["time_bounds"].values.astype(int)
        text += f" It runs from {label(minutes[0, 0])} to {label(minutes[-1, 1])} UTC."
    return text


def _inputs(products: list[StoredProduct], file_count: int) -> list[str]:
    examples = {}
    formats = {}
    for product in products:
        for role, listed in json.loads(product.attrs["tprad_inputs"]).items():
            if listed["files"]:
                examples[role] = _public(listed["files"][0]["file"])
        for role, table in json.loads(product.attrs["tprad_configuration"])["inputs"].items():
            if isinstance(table, dict) and "format" in table:
                formats[role] = table["format"]
    rows = [(role, formats.get(role, ""), examples.get(role, "")) for role in examples | formats]
    return [
        "## Inputs",
        "The DEM gives the terrain, and the forcing is the coarse gridded weather that the fluxes start from. "
        f"`{INPUTS_NAME}` lists all {file_count:,} input file(s) with their SHA-256. Their own licences still apply.",
        _table(("input", "format", "first file"), rows),
    ]


def _methods(config: Config, products: list[StoredProduct]) -> list[str]:
    sources = sorted({product.attrs["source"] for product in products})
    methods = {TOPICS[topic].key: method for topic, method in config.methods.items()}
    settings: dict[str, object] = {}
    for product in products:
        settings |= attributes.public_settings(product)
    other_settings = {key: value for key, value in settings.items() if key not in methods}
    return [
        "## Methods",
        f"The values were computed by {' and '.join(sources)}, which builds on Li et al. (2023) for the shortwave and "
        "on Long et al. (2021) for the longwave. It brings the weather to each cell's height, and accounts for the "
        "slope, the shadows of the surrounding terrain, the share of the sky in view, and the terrain's own reflection "
        "and emission. Its manual explains each of these methods and settings under the same name.",
        _table(("step", "method"), methods.items()),
        "Any setting that is not listed here has its default. Each file has its own in the attribute `tprad_settings`.",
        _table(("setting", "value"), other_settings.items()),
    ]


def _limits(products: list[StoredProduct], names: Names) -> list[str]:
    paragraphs = ["## Known limits", _bullets(limits.of(products))]
    warnings = []
    for product in products:
        warnings += product.attrs.get("tprad_warnings", [])
    if warnings:
        distinct = dict.fromkeys(_as_text(_public(names.in_text(warning))) for warning in warnings)
        paragraphs += ["The runs that made the data gave these warnings:", _bullets(distinct)]
    return paragraphs


def _quality(shares: dict[str, pd.DataFrame]) -> list[str]:
    paragraphs = [
        "## Quality by month",
        "`values` counts the cells or points that were computed, times the steps. The other columns are percentages "
        "of that, for the values that carry each flag. Other flags never occur. A mean carries a flag if any value "
        f"within it does, and a year's mean is listed under its first month. `{QUALITY_NAME}` has the same figures, "
        "and the share of each variable that is missing. Where a product has `doubtful_share`, that is the percentage "
        "of a mean's hours with missing, substituted or out-of-range input, and `interpolated_share` is that of the "
        "hours whose forcing was interpolated in time.",
    ]
    columns = {column for table in shares.values() for column in table.columns}
    meanings = [(flag, meaning) for flag, meaning in limits.FLAG_MEANINGS.items() if flag in columns]
    paragraphs.append(_table(("flag", "meaning"), meanings))
    for product, whole_table in shares.items():
        table = whole_table.drop(columns=[name for name in whole_table if name.endswith(quality.OF_A_VARIABLE)])
        rows = []
        for month, count, *percentages in table.itertuples(index=False):
            rows.append((month, f"{count:,}", *map(_percentage, percentages)))
        paragraphs += [f"### Quality of {product}", _table(list(table.columns), rows)]
    return paragraphs


def _percentage(share: float) -> str:
    """Return a share as text, in which only a true zero is 0."""
    if share == 0:
        return "0"
    if share < SMALLEST_SHOWN_SHARE:
        return f"under {SMALLEST_SHOWN_SHARE}"
    return f"{share:.2f}"


def _public(text: str) -> str:
    """Return a recorded text without credentials, and without the folders of this machine."""
    return without_folders(storage.without_secrets(text))


def _as_text(value: object) -> str:
    """Return a value on one line, so that Markdown shows it as it is."""
    line = " ".join(str(value).split())
    return _MARKUP.sub(r"\\\g<0>", line)


def _bullets(items: Iterable[str]) -> str:
    return "\n".join(f"- {item}" for item in items)


def _table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Return a Markdown table, or "" if there is no row."""
    lines = ["| " + " | ".join(map(_as_text, row)) + " |" for row in (headings, *rows)]
    if len(lines) == 1:
        return ""
    lines.insert(1, "|" + "---|" * len(headings))
    return "\n".join(lines)
