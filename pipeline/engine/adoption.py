"""Makes the ledger of an output folder that has none, from its stores' records and its cache of headers.

Stores of format version 1 have no ledger. This finds their inputs even if those were archived before the upgrade.
"""

import json
from pathlib import Path
from typing import Any

from pipeline.core.provenance import recorded
from pipeline.core.provenance.ledger import Entry, Ledger
from pipeline.core.provenance.manifest import Manifest
from pipeline.core.settings.inputs import Forcing
from pipeline.core.store.store import Store, our_stores
from pipeline.sources.gridded import archived
from pipeline.sources.satellite.archive import recognise

ROLE_OF_KIND = {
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
GRANULE_STORES = ("clouds_terra", "clouds_aqua", "aerosol", "ozone", "albedo", "samples")
ANY_HEIGHTS = "any"  # the key of a hash of heights whose variable is not known


def adopt(folder: Path, manifest: Manifest) -> None:
    """Fill the manifest's ledger with what the stores in a folder were made from."""
    terrain = Store(folder / "terrain.zarr")
    if not terrain.attrs():
        return
    ledger = manifest.ledger
    ledger.adopted = True
    for name, sha256 in recorded.timeless(terrain).get("dem", {}).items():
        ledger.add(Entry("dem", name, sha256))

    dated = [store for store in our_stores(folder) if "tprad_layout" in store.attrs()]
    if dated:
        _adopt_files(dated, manifest)
        _adopt_heights(dated, ledger)
        _adopt_sources(dated, ledger)
        _adopt_faults(folder / "work", dated, ledger)
        _adopt_gaps(folder / "work", ledger)


def _adopt_files(stores: list[Store], manifest: Manifest) -> None:
    ledger = manifest.ledger
    spans = _spans_of_files(stores, {entry.sha256 for entry in ledger.entries("dem")})
    first_minute = min(store.attrs()["tprad_layout"]["start"] for store in stores)
    forcing = _forcing_settings(stores)
    recorded_names = {(Path(name).name, sha256) for name, sha256 in spans}
    recorded_digests = {sha256 for _, sha256 in spans}
    cached_names = set()
    forcing_files: dict[tuple[str, str], Entry] = {}

    for location, facts in manifest.known_files().items():
        path = Path(location)
        if "sha256" not in facts:
            continue
        granule = recognise(path)
        is_recorded = (path.name, facts["sha256"]) in recorded_names
        heights = [value for name, value in facts.items() if name.startswith("heights ")]
        items = [item for name, value in facts.items() if name.startswith("header ") for item in value]
        # The records of version 1 leave out the granules that only the hours before the first block rest on.
        if granule and (is_recorded or granule.start < first_minute):
            ledger.add(Entry(ROLE_OF_KIND[granule.kind], ledger.names.of(path), facts["sha256"]))
        elif forcing and items and (facts["sha256"] in recorded_digests or heights):
            entry = ledger.add(Entry("forcing", ledger.names.of(path), facts["sha256"]))
            entry.heights = {ANY_HEIGHTS: heights[-1]} if heights else {}
            archived.remember(entry, items, forcing, manifest)
            # The cache keeps every name that a file has had, the latest last.
            content = entry.sha256, str(entry.span)
            if (renamed := forcing_files.get(content, entry)) is not entry:
                entry.heights = entry.heights or renamed.heights
                ledger.remove([renamed])
            forcing_files[content] = entry
        else:
            continue
        cached_names.add((path.name, facts["sha256"]))

    for (name, sha256), span in spans.items():
        if (Path(name).name, sha256) in cached_names:
            continue
        if granule := recognise(Path(name)):
            ledger.add(Entry(ROLE_OF_KIND[granule.kind], name, sha256))
        else:
            ledger.add(Entry("forcing", name, sha256, span=span))


def _adopt_heights(stores: list[Store], ledger: Ledger) -> None:
    """Note the forcing's own files of heights that the cache of headers does not know."""
    known = {entry.sha256 for entry in ledger.entries("forcing") if entry.heights}
    for store in stores:
        if "elevation" not in _inputs_table(store).get("forcing", {}):
            for name, sha256 in recorded.timeless(store).get("orography", {}).items():
                if sha256 not in known:
                    ledger.add(Entry("forcing", name, sha256)).heights = {ANY_HEIGHTS: "not known"}


def _adopt_sources(stores: list[Store], ledger: Ledger) -> None:
    for store in stores:
        for role, table in _inputs_table(store).items():
            if isinstance(table, dict) and "format" in table:
                ledger.sources[role] = [table["format"], *map(ledger.names.in_text, table["path"])]


def _inputs_table(store: Store) -> dict[str, Any]:
    return json.loads(store.attrs()["tprad_configuration"])["inputs"]


def _spans_of_files(stores: list[Store], left_out: set[str]) -> dict[tuple[str, str], list[int]]:
    """Return, by its name and hash, the first and last minute of the blocks that rest on each file."""
    spans: dict[tuple[str, str], list[int]] = {}
    for store in stores:
        for block, files in recorded.blocks(store):
            for name, sha256 in files.items():
                if sha256 not in left_out:
                    minutes = [*spans.get((name, sha256), ()), block.start, block.stop - 1]
                    spans[name, sha256] = [min(minutes), max(minutes)]
    return spans


def _forcing_settings(stores: list[Store]) -> Forcing | None:
    for store in stores:
        if "inputs.forcing.format" in store.attrs()["tprad_settings"]:
            return Forcing.model_validate(_inputs_table(store)["forcing"])
    return None


def _finished_records(store: Store) -> dict[str, dict[str, Any]]:
    names = store.unit_names()
    return {name: record for name, record in zip(names, store.records(names), strict=True) if record.get("notes")}


def _adopt_faults(work: Path, stores: list[Store], ledger: Ledger) -> None:
    """The stores' warnings name some of the skipped files even if the work folder has been deleted."""
    warnings = [text for store in stores for text in store.attrs().get("tprad_warnings", [])]
    faults = {text.partition(". It was skipped")[0] for text in warnings if ". It was skipped" in text}
    for name in GRANULE_STORES:
        for record in _finished_records(Store(work / f"{name}.zarr")).values():
            faults.update(record["notes"].get("damaged", ()))
    for entry in ledger.entries() if faults else ():
        fault = next((fault for fault in faults if f"{Path(entry.name).name}: " in fault), "")
        entry.fault = ledger.names.in_text(fault)


def _adopt_gaps(work: Path, ledger: Ledger) -> None:
    for path in work.glob("*/forcing.zarr"):
        for name, record in _finished_records(Store(path)).items():
            if gap := record["notes"].get("gap"):
                block = f"{path.parent.name} {name.partition('/')[0]}"
                ledger.gaps[block] = {"fingerprint": record["fingerprint"], "message": ledger.names.in_text(gap)}
