"""What the checks of the forcing's values have found. Units note it, and the driver refuses or warns.

A unit notes its findings whatever `inputs.accept` says, so that overruling a check makes nothing stale.
"""

from collections.abc import Collection, Iterable
from typing import NamedTuple, TypedDict

import numpy as np

from kernels.numerics.arrays import BoolArray, FloatArray
from pipeline.core.base.errors import InputError
from pipeline.core.base.period import Span, label
from pipeline.core.definitions import checks
from pipeline.core.definitions.quantities import QUANTITIES
from pipeline.core.settings.inputs import GriddedInput
from pipeline.ingest.weather.hourly import ForcingCells
from pipeline.sources.gridded.quantity_record import QuantityRecord
from pipeline.sources.gridded.read import Samples


class Finding(TypedDict):
    """The first instance of a fault. A unit's notes store it."""

    check: str  # the name that overrules it
    kind: str  # of several findings of one kind, only the first is told
    refuses: bool
    order: list[float]  # its time, latitude and longitude, so that the first is the same whatever the tiles
    message: str


class Examined(NamedTuple):
    """One role's samples in a unit, with what a check needs in order to place a fault."""

    samples: Samples
    record: QuantityRecord
    source: GriddedInput
    site: ForcingCells
    block: Span
    is_read: BoolArray  # the tile's cells that interpolation to the products reads, as (row, column)

    @property
    def values(self) -> FloatArray:
        return self.samples.values

    @property
    def units(self) -> str:
        """The quantity's units with a space before them, or nothing for a fraction."""
        return f" {QUANTITIES[self.record.quantity].units}".removesuffix(" 1")

    def at_times_of(self, other: "Examined") -> FloatArray:
        """Return the values at the times of another role's samples, with NaN where there are none."""
        _, own, theirs = np.intersect1d(self.samples.clock.starts, other.samples.clock.starts, return_indices=True)
        values = np.full(other.values.shape, np.nan, np.float32)
        values[theirs] = self.values[own]
        return values

    def first(self, is_faulty: BoolArray) -> tuple[int, int, int] | None:
        """Return the sample, row and column of the first fault within the block and the cells that are read."""
        if not is_faulty.any():
            return None
        clock = self.samples.clock
        is_in_block = (clock.starts + max(clock.length, 1) > self.block.start) & (clock.starts < self.block.stop)
        counts = is_faulty & is_in_block[:, np.newaxis, np.newaxis] & self.is_read
        if not counts.any():
            return None
        sample, row, column = np.unravel_index(counts.argmax(), counts.shape)
        return int(sample), int(row), int(column)

    def finding(
        self, check: str, kind: str, refuses: bool, at: tuple[int, int, int], fault: str, advice: str
    ) -> Finding:
        """Return a finding. `fault` says what the variable does, and `advice` is whole sentences."""
        sample, row, column = at
        time = int(self.samples.clock.starts[sample])
        lat = float(self.site.lat[row, column])
        lon = float(self.site.lon[row, column])
        place = f"{label(time)} UTC at latitude {lat:g}, longitude {lon:g}"
        message = f"{self.record.field_near(time)} {fault}, first for {place}. {advice}"
        kind_of_quantity = f"{self.record.quantity} {kind}"
        return Finding(check=check, kind=kind_of_quantity, refuses=refuses, order=[time, lat, lon], message=message)


def judge(findings: Iterable[Finding], accepted: Collection[str], afterword: str = "") -> list[str]:
    """Return a warning for each kind of doubtful finding, or raise InputError for the first one that refuses.

    `afterword` is added to a refusal's advice.
    """
    standing = [finding for finding in findings if finding["check"] not in accepted]
    standing.sort(key=lambda finding: (finding["order"], finding["kind"]))
    warnings: dict[str, str] = {}
    for finding in standing:
        overruling = checks.how_to_overrule(finding["check"])
        if finding["refuses"]:
            raise InputError(f"{finding['message']}{afterword} {overruling}")
        warnings.setdefault(finding["kind"], f"{finding['message']} {overruling}")
    return list(warnings.values())
