"""Makes the attributes by which an exported file can be traced to its settings and inputs.

They hold no absolute path, since such a file is passed on to others.
"""

import json
from pathlib import Path

from pipeline.core.base.period import Span
from pipeline.core.provenance import recorded
from pipeline.core.provenance.names import with_texts_changed, without_folders
from pipeline.core.store import description
from pipeline.core.store.store import Store
from pipeline.delivery.reports.tables import beside, replacing
from pipeline.delivery.selection import Selection

MAX_LISTED_FILES = 20_000  # the most inputs that an attribute lists; a longer list goes in a file beside the export

_COPIED_ATTRIBUTES = (*description.ATTRIBUTES, "source", "time_coverage_start", "time_coverage_end", "tprad_inputs")
_ABSOLUTE_PATH_STARTS = ("/", "~", "s3://")


def attributes(selection: Selection, path: Path) -> dict[str, str]:
    """Return the global attributes of the export at `path`.

    The warnings are of the units that have been examined or read so far. A list of inputs that is
    too long for an attribute is written to a file beside `path`.
    """
    stored = selection.store.attrs
    attrs = {name: stored[name] for name in _COPIED_ATTRIBUTES if name in stored}

    configuration = json.loads(stored["tprad_configuration"])
    configuration = with_texts_changed(configuration, _without_absolute_path)
    attrs["tprad_configuration"] = json.dumps(configuration)
    attrs["tprad_input_files"] = _input_files(selection, path)

    warnings = _warnings(selection)
    if warnings:
        attrs["tprad_warnings"] = "\n".join(warnings)
    return attrs


def _without_absolute_path(setting: str) -> str:
    """Return only the last part of an absolute path, and any other text as it is.

    A store of format version 1 has its configuration's paths as they were given.
    """
    if not setting.startswith(_ABSOLUTE_PATH_STARTS):
        return setting
    _, _, last_part = setting.rstrip("/").rpartition("/")
    return last_part


def _warnings(selection: Selection) -> list[str]:
    """Return the warnings of the runs that made the store, and then the notes on the selection."""
    store = selection.store
    folder = f"{store.path.parent}/"
    warnings = list(store.attrs.get("tprad_warnings", []))
    for note in selection.all_notes():
        warnings.append(note.replace(folder, ""))
    return [without_folders(warning) for warning in warnings]


def _input_files(selection: Selection, path: Path) -> str:
    """Return JSON that lists the inputs of the selected steps, or that names the file which lists them."""
    inputs = recorded.files(Store(selection.store.path), _span_of_blocks(selection))
    entries = [{"file": name, "sha256": sha256} for name, sha256 in inputs]
    if len(entries) <= MAX_LISTED_FILES:
        return json.dumps(entries)
    list_path = beside(path, ".inputs.json")
    with replacing(list_path) as draft:
        draft.write_text(json.dumps(entries))
    return json.dumps({"count": len(entries), "listed_in": list_path.name})


def _span_of_blocks(selection: Selection) -> Span | None:
    """Return the selected time as the store's blocks date it, or None if there is no time axis."""
    if selection.axis != "time":
        return None
    store = selection.store
    times = store.times.part(selection.steps)
    # A local day begins up to 14 hours before or after the UTC day of its block.
    start = int(times.starts[0]) + store.day_offset
    stop = int(times.stops[-1]) + store.day_offset
    return Span(start, stop)
