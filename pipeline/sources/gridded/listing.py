"""Lists the variables in a gridded input's files, both those on disk and those that are archived."""

from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

from pipeline.core.base.period import Span
from pipeline.core.provenance.manifest import Manifest
from pipeline.core.settings import Config
from pipeline.core.settings.inputs import SHORTWAVE_KEY, GriddedInput
from pipeline.sources.gridded import archived, header, misfits, time_stamps
from pipeline.sources.gridded.grib import finding
from pipeline.sources.gridded.header import Field
from pipeline.sources.gridded.header_cache import Headers
from pipeline.sources.gridded.quantity_record import NEARBY

SAMPLE_FILES = 8  # the files opened if no name is of the period, so that the error can say what they hold


class FieldListing(NamedTuple):
    """What an input's files hold."""

    paths: list[Path]  # the files to name in a message
    fields: defaultdict[str, list[Field]]  # by quantity, in the order of their paths
    misfits: defaultdict[
        str, list[Field]
    ]  # likewise, those left out since their files say that they are something else
    idle_paths: list[Path]  # the files that hold none of the quantities


def list_fields(
    config: Config,
    source: GriddedInput,
    quantities: set[str],
    span: Span,
    manifest: Manifest | None = None,
) -> FieldListing:
    """Return the fields that hold some quantities, in the files that may bear on a span.

    With a manifest, archived files count too, and its ledger is told what is on disk. Without one,
    only the files on disk count, and they are opened afresh. Raises InputError for a misfit that
    cannot be left out.
    """
    surroundings = span.grown(NEARBY)
    paths = finding.files(config, source, manifest.ledger if manifest else None)
    paths_to_open = _worth_opening(paths, source, surroundings)
    if manifest is None:
        fields = []
        for path in paths_to_open:
            fields += header.fields(path, source, quantities)
        return _sorted_out(paths, paths_to_open, fields, config, source, surroundings, manifest)

    manifest.ledger.note_listing(source.key, paths)
    headers = Headers(manifest, source, quantities)
    if source.key == SHORTWAVE_KEY:  # its stage enters its files in the ledger, since they may be the forcing's too
        on_disk = [headers.field(path, item) for path in paths_to_open for item in headers.items(path)]
    else:
        on_disk = _survey_files(paths_to_open, headers, surroundings, manifest)
    archive = archived.ArchivedFiles(source, config.domain.grid, manifest, headers, paths, _by_quantity(on_disk))
    fields = on_disk + archive.fields(quantities, surroundings)
    fields.sort(key=lambda field: str(field.source.path))
    if not paths:  # all are archived, so messages name the place where they were
        paths = [config.locate(source.table.path[0])]
    return _sorted_out(paths, paths_to_open, fields, config, source, surroundings, manifest)


def _sorted_out(
    paths: list[Path],
    opened: list[Path],
    fields: list[Field],
    config: Config,
    source: GriddedInput,
    span: Span,
    manifest: Manifest | None,
) -> FieldListing:
    """Return the listing of some fields, with the misfits set apart. Raises InputError if one cannot be left out."""
    fitting = []
    near_fitting = []
    near_misfits = []
    for field in fields:
        is_near = field.quantity == "elevation" or field.reaches(span)
        if not misfits.is_misfit(field, config):
            fitting.append(field)
            if is_near:
                near_fitting.append(field)
        elif is_near:
            near_misfits.append(field)
    if near_misfits:
        misfits.require_dispensable(near_misfits, near_fitting, config, source, manifest)
    misfits.require_one_member(near_fitting, config, source)

    paths_with_fields = {field.source.path for field in fields}
    idle_paths = [path for path in opened if path not in paths_with_fields]
    return FieldListing(paths, _by_quantity(fitting), _by_quantity(near_misfits), idle_paths)


def _worth_opening(paths: list[Path], source: GriddedInput, span: Span) -> list[Path]:
    """Return the files whose names do not put them outside a span, or a sample if all names do.

    Daily and monthly means are left out, unless there is nothing else.
    """
    near = []
    paths = [path for path in paths if not time_stamps.has_longer_steps(path, source)] or paths
    for path in paths:
        stamp = time_stamps.day_in_name(path, source)
        if stamp is None or span.start <= stamp <= span.stop:
            near.append(path)
    return near or paths[:SAMPLE_FILES]


def _survey_files(paths: list[Path], headers: Headers, span: Span, manifest: Manifest) -> list[Field]:
    """Return the fields of some files, and tell the ledger their headers and which reach into a span."""
    ledger = manifest.ledger
    fields = []
    for path in paths:
        items = headers.items(path)
        file_fields = [headers.field(path, item) for item in items]
        fields += file_fields
        ledger.surveyed.setdefault(path, []).extend(items)
        if any(field.reaches(span) for field in file_fields):
            ledger.nearby.add(path)
    return fields


def _by_quantity(fields: list[Field]) -> defaultdict[str, list[Field]]:
    """Return fields by their quantity, without those that should have stamps and have none."""
    by_quantity = defaultdict(list)
    for field in fields:
        if field.stamps.size or field.quantity == "elevation":
            by_quantity[field.quantity].append(field)
    return by_quantity
