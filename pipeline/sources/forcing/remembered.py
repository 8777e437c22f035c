"""Keeps the headers of forcing files in the manifest, so that planning twenty years opens only the new ones."""

from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from pipeline.manifest import Manifest, fingerprint, source_digest
from pipeline.settings.inputs import Forcing
from pipeline.sources.forcing import header
from pipeline.sources.forcing.container import Source
from pipeline.sources.forcing.header import Field

_PLAIN = ("quantity", "name", "rank", "units", "time_dim")


class Headers:
    def __init__(self, manifest: Manifest, forcing: Forcing, quantities: set[str]) -> None:
        self._manifest, self._forcing, self._quantities = manifest, forcing, quantities
        self._fact = (
            "header " + fingerprint(forcing.model_dump(exclude={"path"}), sorted(quantities), source_digest())[:12]
        )
        self._axes: dict[str, np.ndarray] = {}

    def of(self, path: Path) -> list[Field]:
        if path.suffix == ".zarr" or path.is_dir():  # a folder's state says nothing of its content
            return header.fields(path, self._forcing, self._quantities)
        found = self._manifest.fact(
            path, self._fact, lambda: [self._plain(f) for f in header.fields(path, self._forcing, self._quantities)]
        )
        return [self._field(path, own) for own in found]

    def _plain(self, field: Field) -> dict[str, Any]:
        own = {each.name: getattr(field, each.name) for each in fields(field)}
        own |= {name: self._manifest.share(own[name].tolist()) for name in ("lat", "lon")}
        return own | {name: _runs(own[name]) for name in ("stamps", "steps")} | {"source": field.source[1:]}

    def _field(self, path: Path, own: dict[str, Any]) -> Field:
        for key in (own["lat"], own["lon"]):
            if key not in self._axes:
                self._axes[key] = np.array(self._manifest.shared[key], float)
        member, seen = own["source"]
        first, second = own["space_dims"]
        return Field(
            **{name: own[name] for name in _PLAIN},
            source=Source(path, member, tuple(seen)),
            space_dims=(first, second),
            lat=self._axes[own["lat"]],
            lon=self._axes[own["lon"]],
            stamps=_values(own["stamps"]),
            steps=_values(own["steps"]),
            interval=own["interval"] and tuple(own["interval"]),
        )


def _runs(values: np.ndarray) -> dict[str, int] | list[int]:
    """Evenly spaced values as their range."""
    if len(values) > 2 and (step := int(values[1] - values[0])) and (np.diff(values) == step).all():
        return {"start": int(values[0]), "stop": int(values[-1]) + step, "step": step}
    return values.tolist()


def _values(runs: dict[str, int] | list[int]) -> np.ndarray:
    return np.arange(runs["start"], runs["stop"], runs["step"]) if isinstance(runs, dict) else np.array(runs, np.int64)
