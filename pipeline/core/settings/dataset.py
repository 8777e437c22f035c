"""The table [dataset], which says what the output is called, who made it and how it may be used."""

import re
from typing import Annotated

from pydantic import AfterValidator, Field

from pipeline.core.base.spelling import shortened
from pipeline.core.settings.section import Section, listed

MAX_CHARACTERS = 10_000  # of one text

_CONTROL_CHARACTER = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")  # any but the tab and the line feed
_EMAIL = re.compile(r"[^\s@]+@[^\s@]+\.[^\s@]{2,}")
_DOI = re.compile(r"10\.\d{4,9}(\.\d+)?/[A-Za-z0-9:/_;.()\[\]-]+")  # as the Citation File Format takes it
_DOI_PREFIX = re.compile(r"^(https?://(dx\.)?doi\.org/|doi:\s*)", re.IGNORECASE)


def _plain_text(text: str) -> str:
    if len(text) > MAX_CHARACTERS:
        raise ValueError(f"has {len(text):,} characters, above the limit of {MAX_CHARACTERS:,}; shorten it")
    text = text.replace("\r\n", "\n")
    if _CONTROL_CHARACTER.search(text):
        raise ValueError("holds a control character; retype it, with single quotes if it has a backslash")
    return text.strip()


def _one_line(text: str) -> str:
    return " ".join(text.split())


def _email(text: str) -> str:
    if text and not _EMAIL.fullmatch(text):
        raise ValueError(f"must be one address such as name@example.org, not {shortened(text)!r}")
    return text


def _bare_doi(text: str) -> str:
    doi = _DOI_PREFIX.sub("", text)
    if text and not _DOI.fullmatch(doi):
        raise ValueError(f"must be a DOI such as 10.1234/abcd, not {shortened(text)!r}; without one, leave it out")
    return doi


Text = Annotated[str, AfterValidator(_plain_text)]
Line = Annotated[Text, AfterValidator(_one_line)]


class DatasetTable(Section):
    """The table [dataset]. It changes no value and is in no fingerprint. An empty text is one that was not given."""

    title: Line = ""
    """The dataset's title, in one line."""
    summary: Text = ""
    """A paragraph that describes the dataset."""
    creator: Annotated[list[Line], listed] = Field(default=[])
    """The names of the people or groups who made the dataset."""
    email: Annotated[Line, AfterValidator(_email)] = ""
    """One address to which questions about the dataset can be sent."""
    institution: Line = ""
    """The institution at which the dataset was made."""
    license: Text = ""
    """The terms on which the dataset may be used, such as `"CC-BY-4.0"`."""
    doi: Annotated[Line, AfterValidator(_bare_doi)] = ""
    """The dataset's digital object identifier, such as `"10.1234/abcd"`."""

    @property
    def creators(self) -> list[str]:
        """The creators' names, each once."""
        return list(dict.fromkeys(name for name in self.creator if name))

    @property
    def attributes(self) -> dict[str, str]:
        """The keys that were given, as the global attributes of a store or a netCDF file."""
        by_attribute = {
            "title": self.title,
            "summary": self.summary,
            "creator_name": "; ".join(self.creators),
            "creator_email": self.email,
            "institution": self.institution,
            "license": self.license,
            "doi": self.doi,
        }
        return {name: text for name, text in by_attribute.items() if text}
