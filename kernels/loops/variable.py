"""What is declared of a stored variable: its meaning, its packing, and how it is computed."""

import enum
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from kernels.loops.tile import FILL
from kernels.numerics.jit import Step

Surface = Literal["slope", "map", "level", "flat"]
"""What receives a flux: the cell's slope, per unit of its own area or of map area; a levelled sensor
under the cell's horizon; or open, level ground."""

Need = Literal["shortwave", "longwave", "cloud", "temperature", "humidity", "wind", "precipitation"]
"""What a variable needs of the forcing."""


class Packing(NamedTuple):
    """How values are stored as uint16: a packed unit is `step`, and a packed zero is `offset`.

    A variable that can be negative needs a negative offset. What does not fit is stored as missing.
    """

    step: float
    offset: float = 0.0

    @property
    def per_unit(self) -> np.float32:
        """The packed units in one unit of the variable."""
        return np.float32(1 / self.step)

    @property
    def shift(self) -> np.float32:
        """What is added to a scaled value so that truncating it takes the offset off and rounds."""
        return np.float32(0.5 - self.offset / self.step)

    def pack(self, values: np.ndarray) -> NDArray[np.uint16]:
        """Return values as they are stored."""
        scaled = values * self.per_unit + self.shift
        fits = (scaled >= 0) & (scaled < FILL)
        return np.where(fits, scaled, FILL).astype(np.uint16)

    def unpack(self, packed: np.ndarray) -> np.ndarray:
        """Return stored values in the variable's unit, with NaN where they are missing."""
        values = packed * np.float32(self.step)
        if self.offset:
            values += np.float32(self.offset)
        values = np.asarray(values)
        np.copyto(values, np.nan, where=packed == FILL)
        return values


class Pass(enum.Flag):
    """The optional passes of the hourly kernel. One runs only if a wanted variable rests on it."""

    NONE = 0  # the air's temperature is always computed
    AIR = enum.auto()  # humidity and pressure, as they are stored
    SHORTWAVE = enum.auto()
    LONGWAVE = enum.auto()
    SUN_PATH = enum.auto()  # keeps where the sun was during the hour; what rests on it is 0 at night


@dataclass(frozen=True)
class Variable:
    """A stored variable."""

    long_name: str
    units: str
    packing: Packing | None = None  # without one it is stored as float32
    standard_name: str | None = None  # its name in the CF conventions
    # `tprad verify` reports a value outside this range. Make it wider than any weather.
    possible_range: tuple[float, float] | None = None
    needs: tuple[Need, ...] = ()
    surface: Surface | None = None  # what receives it, if it is a downward flux
    # The passes of the hourly kernel that write it, or whose lanes its own pass reads.
    computed_by: Pass = Pass.NONE
    own_pass: Step | None = None  # a pass that runs after those, and only when the variable is wanted
    # It is an amount in the hour, and not a mean. The products of days and longer hold its daily total.
    adds_up: bool = False
    deviation_of: str | None = None  # it is the standard deviation of the variable of this name
    # It is this field of `tile.PASSED_WEATHER`, interpolated to the cells. The kernel has no part in it.
    passed_from: str | None = None
    comment: str | None = None  # what its users must know beside its name
    note: str = ""  # sentences that follow its long name in docs/variables.md; they are not stored

    @property
    def packed_as(self) -> Packing:
        """Its packing, for code that handles packed variables alone."""
        if self.packing is None:
            raise ValueError(f"The variable '{self.long_name}' needs a packing in its declaration.")
        return self.packing

    @property
    def attrs(self) -> dict[str, object]:
        """Its CF attributes."""
        attrs: dict[str, object] = {"long_name": self.long_name, "units": self.units}
        if self.standard_name:
            attrs["standard_name"] = self.standard_name
        if self.comment:
            attrs["comment"] = self.comment
        if self.packing:
            attrs["scale_factor"] = self.packing.step
            attrs["_FillValue"] = FILL
            if self.packing.offset:
                attrs["add_offset"] = self.packing.offset
        return attrs
