"""Makes the ledger of an output folder that has none, from its stores' records and its cache of headers.

That is called adopting the folder. Stores of format version 1 have no ledger. This finds their inputs even if those
were archived before the upgrade. A granule is one satellite file, and the cache of headers is the manifest.
"""

import json
from pathlib import Path

from pipeline.core.base.json_files import JsonTable
from pipeline.core.provenance import recorded
from pipeline.core.provenance.ledger import Entry, Ledger
from pipeline.core.provenance.manifest import Manifest
from pipeline.core.settings.inputs import Forcing
from pipeline.core.store import versions
from pipeline.core.store.store import Store, our_stores
from pipeline.sources.gridded import archived
from pipeline.sources.satellite.archive import recognise

# The table under [inputs] to which each kind of granule belongs.
ROLE_OF_KIND = {
    **dict.fromkeys(("himawari_l2", "himawari_l3", "himawari_clp", "fy4"), "shortwave"),
    "mod06": "clouds",
    "mod03": "geolocation",
    "mod04": "aerosol",
    "mod08_d3": "aerosol",
    "mod08_m3": "aerosol",
    "mcd43c3": "albedo",
    "glass": "albedo",
    "omto3e": "ozone",
    "mcd18a1": "samples",
}
# The work stores that are made from granules.
GRANULE_STORES = ("clouds_terra", "clouds_aqua", "aerosol", "ozone", "albedo", "samples")
ANY_HEIGHTS = "any"  # the key of a hash of heights whose variable is not known
AFTER_A_FAULT = ". It was skipped"  # what follows the fault in a store's warning about an unreadable file

Content = tuple[str, str]
"""A file's name and its SHA-256."""


def adopt(folder: Path, manifest: Manifest) -> None:
    """Fill the manifest's ledger with what the stores in a version's folder were made from."""
    terrain = Store(folder / ("terrain.zarr" if versions.has_grid(folder) else "points_terrain.zarr"))
    if not terrain.attrs():
        return
    ledger = manifest.ledger
    ledger.adopted = True
    dem_files = recorded.timeless(terrain).get("dem", {})
    for name, sha256 in dem_files.items():
        ledger.add(Entry("dem", name, sha256))

    stores_with_time = [store for store in our_stores(folder) if "tprad_layout" in store.attrs()]
    if not stores_with_time:
        return
    work = folder / "work"
    _adopt_files(stores_with_time, manifest)
    _adopt_heights(stores_with_time, ledger)
    _adopt_sources(stores_with_time, ledger)
    _adopt_faults(work, stores_with_time, ledger)
    _adopt_gaps(work, ledger)


def _adopt_files(stores: list[Store], manifest: Manifest) -> None:
    """Enter the forcing and satellite files: from the cache where it knows them, and else from the records alone."""
    ledger = manifest.ledger
    dem_digests = {entry.sha256 for entry in ledger.entries("dem")}
    spans = _spans_of_files(stores, left_out=dem_digests)
    from_cache = _adopt_cached_files(stores, list(spans), manifest)

    for (name, sha256), span in spans.items():
        path = Path(name)
        if (path.name, sha256) in from_cache:
            continue
        granule = recognise(path)
        if granule:
            ledger.add(Entry(ROLE_OF_KIND[granule.kind], name, sha256))
        else:
            ledger.add(Entry("forcing", name, sha256, span=span))


def _spans_of_files(stores: list[Store], left_out: set[str]) -> dict[Content, list[int]]:
    """Return the first and last minute of the blocks that rest on each file, except those with a hash `left_out`."""
    spans: dict[Content, list[int]] = {}
    for store in stores:
        for block, files in recorded.blocks(store):
            for name, sha256 in files.items():
                if sha256 in left_out:
                    continue
                span_so_far = spans.get((name, sha256), [])
                minutes = [*span_so_far, block.start, block.stop - 1]
                spans[name, sha256] = [min(minutes), max(minutes)]
    return spans


def _adopt_cached_files(stores: list[Store], recorded_files: list[Content], manifest: Manifest) -> set[Content]:
    """Enter the files in the manifest that the stores rest on, and return them by their bare names."""
    ledger = manifest.ledger
    first_minute = min(store.attrs()["tprad_layout"]["start"] for store in stores)
    forcing = _forcing_settings(stores)
    recorded_contents = {(Path(name).name, sha256) for name, sha256 in recorded_files}
    recorded_digests = {sha256 for _, sha256 in recorded_files}
    latest_forcing_entries: dict[tuple[str, str], Entry] = {}
    adopted = set()

    for location, facts in manifest.known_files().items():
        if "sha256" not in facts:
            continue
        path = Path(location)
        sha256 = facts["sha256"]
        content = (path.name, sha256)
        granule = recognise(path)
        heights = _cached_heights(facts)
        variables = _cached_variables(facts)

        # The records of version 1 leave out the granules that only the hours before the first block rest on.
        if granule and (content in recorded_contents or granule.start < first_minute):
            role = ROLE_OF_KIND[granule.kind]
            ledger.add(Entry(role, ledger.names.of(path), sha256))
            adopted.add(content)
        elif forcing and variables and (sha256 in recorded_digests or heights):
            entry = ledger.add(Entry("forcing", ledger.names.of(path), sha256))
            entry.heights = heights
            archived.remember(entry, variables, archived.reading_signature(forcing), manifest)
            _replace_earlier_name(entry, latest_forcing_entries, ledger)
            adopted.add(content)
    return adopted


def _cached_heights(facts: JsonTable) -> dict[str, str]:
    """Return the latest hash of heights among a file's facts, as an entry holds it. It is empty if there is none."""
    heights = {}
    for name, digest in facts.items():
        if name.startswith("heights "):
            heights[ANY_HEIGHTS] = digest
    return heights


def _cached_variables(facts: JsonTable) -> list[JsonTable]:
    """Return the variables of every header among a file's facts."""
    variables = []
    for name, header in facts.items():
        if name.startswith("header "):
            variables.extend(header)
    return variables


def _replace_earlier_name(entry: Entry, latest_entries: dict[tuple[str, str], Entry], ledger: Ledger) -> None:
    """Remove the entry that a forcing file had before it was renamed, and note this one in `latest_entries`.

    The cache keeps every name that a file has had, the latest last. A file is known by its hash and its times.
    """
    identity = (entry.sha256, str(entry.span))
    earlier = latest_entries.get(identity, entry)
    if earlier is not entry:
        entry.heights = entry.heights or earlier.heights
        ledger.remove([earlier])
    latest_entries[identity] = entry


def _adopt_heights(stores: list[Store], ledger: Ledger) -> None:
    """Note the forcing's own files of heights that the cache of headers does not know."""
    known = {entry.sha256 for entry in ledger.entries("forcing") if entry.heights}
    for store in stores:
        forcing_table = _configured_inputs(store).get("forcing", {})
        if "elevation" in forcing_table:
            continue  # The heights came from a file of their own, which is never archived.
        files_of_heights = recorded.timeless(store).get("orography", {})
        for name, sha256 in files_of_heights.items():
            if sha256 not in known:
                entry = ledger.add(Entry("forcing", name, sha256))
                entry.heights = {ANY_HEIGHTS: "not known"}


def _adopt_sources(stores: list[Store], ledger: Ledger) -> None:
    """Note the format and the paths with which each input was configured."""
    for store in stores:
        for role, table in _configured_inputs(store).items():
            if isinstance(table, dict) and "format" in table:
                paths = [ledger.names.in_text(path) for path in table["path"]]
                ledger.sources[role] = [table["format"], *paths]


def _configured_inputs(store: Store) -> JsonTable:
    """Return the [inputs] table of the configuration that a store records."""
    configuration = json.loads(store.attrs()["tprad_configuration"])
    return configuration["inputs"]


def _forcing_settings(stores: list[Store]) -> Forcing | None:
    """Return the forcing's settings from the first store that rests on a forcing, if any does."""
    for store in stores:
        if "inputs.forcing.format" in store.attrs()["tprad_settings"]:
            table = _configured_inputs(store)["forcing"]
            return Forcing.model_validate(table)
    return None


def _adopt_faults(work: Path, stores: list[Store], ledger: Ledger) -> None:
    """Note in the entry of each file that was skipped why it was."""
    faults = _faults_in_warnings(stores)
    for name in GRANULE_STORES:
        work_store = Store(work / f"{name}.zarr")
        for record in _records_with_notes(work_store).values():
            faults.update(record["notes"].get("damaged", ()))
    if not faults:
        return
    for entry in ledger.entries():
        mention = f"{Path(entry.name).name}: "
        faults_of_file = (fault for fault in faults if mention in fault)
        entry.fault = ledger.names.in_text(next(faults_of_file, ""))


def _faults_in_warnings(stores: list[Store]) -> set[str]:
    """Return the faults that the stores' warnings name, which outlast the work folder but may not be all."""
    faults = set()
    for store in stores:
        for warning in store.attrs().get("tprad_warnings", []):
            fault, was_skipped, _ = warning.partition(AFTER_A_FAULT)
            if was_skipped:
                faults.add(fault)
    return faults


def _adopt_gaps(work: Path, ledger: Ledger) -> None:
    """Note the blocks of each product in which the forcing had missing values."""
    for path in work.glob("*/forcing.zarr"):
        product = path.parent.name
        for unit, record in _records_with_notes(Store(path)).items():
            gap = record["notes"].get("gap")
            if not gap:
                continue
            first_day = unit.partition("/")[0]
            ledger.gaps[f"{product} {first_day}"] = {
                "fingerprint": record["fingerprint"],
                "message": ledger.names.in_text(gap),
            }


def _records_with_notes(store: Store) -> dict[str, JsonTable]:
    """Return the records that have notes, by the names of their units."""
    units = store.unit_names()
    records = zip(units, store.records(units), strict=True)
    return {unit: record for unit, record in records if record.get("notes")}
