"""What an exported file says of where its values come from. It holds no absolute path."""

import json
from pathlib import Path

from pipeline.core.base.period import HOUR, Span
from pipeline.core.provenance import recorded
from pipeline.core.provenance.names import with_texts_changed, without_folders
from pipeline.core.store.store import Store
from pipeline.delivery.reports.tables import replacing
from pipeline.delivery.selection import Selection

MOST_LISTED_FILES = 20_000  # in an attribute; more go in a file beside the export
_COPIED = ("title", "source", "time_coverage_start", "time_coverage_end", "tprad_inputs")


def attributes(selection: Selection, path: Path) -> dict[str, str]:
    """Return the global attributes of the export at `path`, once the selection has been checked."""
    store = selection.store
    attrs = {name: store.attrs[name] for name in _COPIED if name in store.attrs}
    configuration = json.loads(store.attrs["tprad_configuration"])
    attrs["tprad_configuration"] = json.dumps(with_texts_changed(configuration, _relative))
    attrs["tprad_input_files"] = _input_files(selection, path)

    folder = f"{store.path.parent}/"
    notes = [note.replace(folder, "") for note in (*store.notes, *selection.notes)]
    if warnings := [*store.attrs.get("tprad_warnings", []), *notes]:
        attrs["tprad_warnings"] = "\n".join(map(without_folders, warnings))
    return attrs


def _relative(setting: str) -> str:
    """A store of format version 1 has its configuration's paths as they were given."""
    is_absolute = setting.startswith(("/", "~", "s3://"))
    return setting.rstrip("/").rpartition("/")[2] if is_absolute else setting


def _input_files(selection: Selection, path: Path) -> str:
    """Return the list of the selected time's inputs as JSON, or the name of the file that it has been written to."""
    store = selection.store
    span = None
    if selection.axis == "time":
        steps = store.times.part(selection.steps)
        # A local day begins up to 14 hours before or after the UTC day of its block.
        shift = store.attrs.get("tprad_day_offset_hours", 0) * HOUR
        span = Span(int(steps.starts[0]) + shift, int(steps.stops[-1]) + shift)
    files = [{"file": name, "sha256": sha256} for name, sha256 in recorded.files(Store(store.path), span)]
    if len(files) <= MOST_LISTED_FILES:
        return json.dumps(files)
    beside = path.with_name(f"{path.name}.inputs.json")
    with replacing(beside) as draft:
        draft.write_text(json.dumps(files))
    return json.dumps({"count": len(files), "listed_in": beside.name})
