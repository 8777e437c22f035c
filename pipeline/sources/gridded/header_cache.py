"""Keeps the headers of forcing files in the manifest, so that planning twenty years opens only the new ones."""

from pathlib import Path
from typing import Any

import numpy as np

from pipeline.core.base.hashes import fingerprint, source_digest
from pipeline.core.provenance.manifest import Manifest
from pipeline.core.settings.inputs import Forcing
from pipeline.sources.gridded import header
from pipeline.sources.gridded.container import Source
from pipeline.sources.gridded.header import Field

Item = dict[str, Any]
"""A `Field` as JSON can hold it. The ledger of inputs stores these, so their keys are part of its format."""

_PLAIN = ("quantity", "name", "rank", "units", "time_dim")


class Headers:
    """The variables of some quantities in forcing files."""

    def __init__(self, manifest: Manifest, forcing: Forcing, quantities: set[str]) -> None:
        self._manifest = manifest
        self._forcing = forcing
        self._quantities = quantities
        question = fingerprint(forcing.model_dump(exclude={"path"}), sorted(quantities), source_digest())
        self._fact = f"header {question[:12]}"
        self._axes: dict[str, np.ndarray] = {}

    def items(self, path: Path) -> list[Item]:
        """Return a file's variables, opening it only if it is new or has changed."""

        def read() -> list[Item]:
            return [self._item(field) for field in header.fields(path, self._forcing, self._quantities)]

        if path.suffix == ".zarr" or path.is_dir():  # a folder's state says nothing of its content
            return read()
        return self._manifest.fact(path, self._fact, read)

    def field(self, path: Path, item: Item) -> Field:
        member, seen = item["source"]
        first_dim, second_dim = item["space_dims"]
        return Field(
            **{name: item[name] for name in _PLAIN},
            source=Source(path, member, tuple(seen)),
            space_dims=(first_dim, second_dim),
            lat=self._axis(item["lat"]),
            lon=self._axis(item["lon"]),
            stamps=expanded(item["stamps"]),
            steps=expanded(item["steps"]),
            interval=item["interval"] and tuple(item["interval"]),
        )

    def _item(self, field: Field) -> Item:
        return {name: getattr(field, name) for name in _PLAIN} | {
            "source": [field.source.member, list(field.source.seen)],
            "space_dims": list(field.space_dims),
            "lat": self._manifest.share(field.lat.tolist()),
            "lon": self._manifest.share(field.lon.tolist()),
            "stamps": _as_range(field.stamps),
            "steps": _as_range(field.steps),
            "interval": field.interval and list(field.interval),
        }

    def _axis(self, key: str) -> np.ndarray:
        """Fields on one grid share one array, by which they are known to be alike."""
        if key not in self._axes:
            values = self._manifest.shared.get(key) or self._manifest.ledger.axes[key]
            self._axes[key] = np.array(values, float)
        return self._axes[key]


def _as_range(values: np.ndarray) -> dict[str, int] | list[int]:
    """Return evenly spaced values as their range, and others as a list."""
    if len(values) > 2 and (step := int(values[1] - values[0])) and (np.diff(values) == step).all():
        return {"start": int(values[0]), "stop": int(values[-1]) + step, "step": step}
    return values.tolist()


def expanded(values: dict[str, int] | list[int]) -> np.ndarray:
    """Return an item's stamps or steps as an array."""
    if isinstance(values, dict):
        return np.arange(values["start"], values["stop"], values["step"])
    return np.array(values, np.int64)
