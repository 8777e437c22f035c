"""Says how to cite a release, from the table [dataset] alone."""

import math
import re
from typing import Any

import yaml

from pipeline.core.settings.dataset import DatasetTable

CFF_NAME = "CITATION.cff"
TEXT_NAME = "CITATION.txt"

# The usual licences of data, as the Citation File Format (CFF) spells them. Any other goes in the file's message.
_CREATIVE_COMMONS = ("BY", "BY-SA", "BY-NC", "BY-ND", "BY-NC-SA", "BY-NC-ND")
_LICENCES = (
    *(f"CC-{terms}-{version}" for terms in _CREATIVE_COMMONS for version in ("3.0", "4.0")),
    *("CC0-1.0", "ODbL-1.0", "ODC-By-1.0", "PDDL-1.0", "CDLA-Permissive-1.0", "CDLA-Sharing-1.0", "OGL-UK-3.0"),
    *("MIT", "Apache-2.0", "BSD-2-Clause", "BSD-3-Clause"),
)
_WEB_ADDRESS = re.compile(r"https?://[!-~]+")


def citation_file(dataset: DatasetTable, title: str, version: str | None) -> tuple[str, str]:
    """Return the citation file's name and text. CFF demands an author, so without one the file is plain text."""
    if not _authors(dataset):
        lines = [sentence(dataset, title, version), "", "The makers of this dataset have not given their names."]
        if dataset.license:
            lines.append(f"Licence: {dataset.license}")
        return TEXT_NAME, "\n".join(lines) + "\n"

    content: dict[str, Any] = {
        "cff-version": "1.2.0",
        "message": "If you use this dataset, please cite it as below.",
        "type": "dataset",
        "title": title,
        "authors": [{"name": name} for name in _authors(dataset)],
    }
    optional = {"abstract": dataset.summary, "version": version, "doi": dataset.doi}
    content |= {key: text for key, text in optional.items() if text}
    if dataset.email:
        contact_name = dataset.institution or "; ".join(dataset.creators)
        content["contact"] = [{"name": contact_name, "email": dataset.email}]
    _add_licence(content, dataset.license)
    return CFF_NAME, yaml.safe_dump(content, allow_unicode=True, sort_keys=False, width=math.inf)


def sentence(dataset: DatasetTable, title: str, version: str | None) -> str:
    """Return a citation for a list of references, with as much as is known."""
    elements = ["; ".join(dataset.creators), title]
    if version:
        elements.append(f"Version {version}")
    elements.append(dataset.institution)
    text = " ".join(f"{element.rstrip('.')}." for element in elements if element)
    if dataset.doi:
        text += f" https://doi.org/{dataset.doi}"
    return text


def _authors(dataset: DatasetTable) -> list[str]:
    """Return the creators, or else the institution. Names stay whole, since a family name cannot be told."""
    if dataset.creators:
        return dataset.creators
    return [dataset.institution] if dataset.institution else []


def _add_licence(content: dict[str, Any], licence: str) -> None:
    by_spelling = {name.lower(): name for name in _LICENCES}
    spelling = "-".join(licence.lower().split())
    if spelling in by_spelling:
        content["license"] = by_spelling[spelling]
    elif _WEB_ADDRESS.fullmatch(licence):
        content["license-url"] = licence
    elif licence:
        content["message"] += f" Its licence: {licence}"
