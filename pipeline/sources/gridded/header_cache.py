"""Keeps the headers of gridded files in the manifest, so that planning twenty years opens only new ones."""

import functools
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pipeline.core.base.hashes import fingerprint, source_digest
from pipeline.core.provenance.manifest import Manifest
from pipeline.core.settings.inputs import Forcing, GriddedInput
from pipeline.sources.gridded import header
from pipeline.sources.gridded.container import SourceFile
from pipeline.sources.gridded.header import Field
from pipeline.sources.gridded.identity import Identity
from pipeline.sources.gridded.levels import LevelPlace
from pipeline.sources.gridded.time_stamps import TimeBounds, TimeFacts

HASH_DIGITS = 12  # the digits that are kept of a hash of settings
RANGES_KEPT = 16  # the arrays of stamps and of steps that are kept, for the next variables to share

# Most files say nothing more of their times or their variables, and their fields share these.
_NO_TIME_FACTS = TimeFacts()
_NO_IDENTITY = Identity()

Item = dict[str, Any]
"""A `Field` as JSON can hold it. The ledger of inputs stores these, so their keys are part of its format."""

Compacted = dict[str, int] | list[int]
"""Whole numbers as JSON holds them: the start, stop and step of a range, or a list."""


class Headers:
    """The variables that hold some quantities, in the files of one input."""

    def __init__(self, manifest: Manifest, source: GriddedInput | Forcing, quantities: set[str]) -> None:
        self._manifest = manifest
        self._source = GriddedInput.of(source)
        self._quantities = quantities
        self._coordinates: dict[str, NDArray[np.float64]] = {}

        # A cached header holds only for the same settings, quantities and code.
        settings = self._source.table.model_dump(exclude={"path"})
        question = fingerprint(settings, sorted(quantities), source_digest())
        self._fact_name = self._source.cache_key(f"header {question[:HASH_DIGITS]}")

    def items(self, path: Path) -> list[Item]:
        """Return a file's variables, opening it only if it is new or has changed."""
        if path.suffix == ".zarr" or self._manifest.is_folder(path):  # a folder's state says nothing of its content
            return self._read_items(path)
        read_items = functools.partial(self._read_items, path)
        return self._manifest.fact(path, self._fact_name, read_items)

    def field(self, path: Path, item: Item) -> Field:
        """Return the field that an item describes, as a variable of the file at `path`."""
        member, seen = item["source"]
        row_dim, column_dim = item["space_dims"]
        interval = item["interval"]
        time_facts = item.get("time_facts")
        identity = item.get("identity")
        return Field(
            quantity=item["quantity"],
            source=SourceFile(path, member, tuple(seen), self._source.key),
            name=item["name"],
            rank=item["rank"],
            units=item["units"],
            time_dim=item["time_dim"],
            space_dims=(row_dim, column_dim),
            lat=self._coordinate(item["lat"]),
            lon=self._coordinate(item["lon"]),
            stamps=expanded(item["stamps"]),
            steps=expanded(item["steps"]),
            interval=TimeBounds(*interval) if interval else None,
            time_facts=TimeFacts.from_json(time_facts) if time_facts else _NO_TIME_FACTS,
            identity=Identity(**identity) if identity else _NO_IDENTITY,
            level=LevelPlace(*item["level"]) if "level" in item else None,
        )

    def _read_items(self, path: Path) -> list[Item]:
        """Open a file, and return its variables."""
        fields = header.fields(path, self._source, self._quantities)
        return [self._item(field) for field in fields]

    def _item(self, field: Field) -> Item:
        """Return a field as an item. Its coordinates go to the manifest, which keeps each grid once."""
        item = {
            "quantity": field.quantity,
            "name": field.name,
            "rank": field.rank,
            "units": field.units,
            "time_dim": field.time_dim,
            "source": [field.source.member, list(field.source.seen)],
            "space_dims": list(field.space_dims),
            "lat": self._manifest.share(field.lat.tolist()),
            "lon": self._manifest.share(field.lon.tolist()),
            "stamps": _compacted(field.stamps),
            "steps": _compacted(field.steps),
            "interval": list(field.interval) if field.interval else None,
            "time_facts": field.time_facts.as_json(),
        }
        if any(field.identity):
            item["identity"] = field.identity._asdict()
        if field.level:
            item["level"] = list(field.level)
        return item

    def _coordinate(self, key: str) -> NDArray[np.float64]:
        """Return the coordinate that the manifest or the ledger keeps under a key.

        Fields on one grid get the same array, by which they are known to be alike.
        """
        if key not in self._coordinates:
            values = self._manifest.shared.get(key) or self._manifest.ledger.axes[key]
            self._coordinates[key] = np.array(values, float)
        return self._coordinates[key]


def _compacted(values: NDArray[np.int64]) -> Compacted:
    """Return three or more evenly spaced values as their range, and others as a list."""
    if len(values) > 2:
        differences = np.diff(values)
        step = int(differences[0])
        if step and (differences == step).all():
            return {"start": int(values[0]), "stop": int(values[-1]) + step, "step": step}
    return values.tolist()


def expanded(values: Compacted) -> NDArray[np.int64]:
    """Return an item's stamps or steps as an array, which others may share."""
    if isinstance(values, dict):
        return _range(values["start"], values["stop"], values["step"])
    return np.array(values, np.int64)


@functools.lru_cache(maxsize=RANGES_KEPT)
def _range(start: int, stop: int, step: int) -> NDArray[np.int64]:
    values = np.arange(start, stop, step)
    values.flags.writeable = False
    return values
