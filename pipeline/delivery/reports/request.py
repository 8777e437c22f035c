"""What a user asks of `tprad plot`, checked to make sense before anything is read."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from pipeline.core.base.errors import InputError
from pipeline.core.base.spelling import unknown_name
from pipeline.delivery.reports.look import Look

MAP_KINDS = ("map", "seasons", "terrain")
PROFILE_KINDS = ("cycle", "elevation", "slope", "aspect")
KINDS = (*MAP_KINDS, "series", *PROFILE_KINDS)


@dataclass(frozen=True)
class Request:
    """One picture. The fields are the arguments of `tprad.plot`.

    Raises InputError for an unknown kind, and for a choice that the kind would have to ignore.
    """

    kind: str = "map"
    variable: str | None = None
    time: str | None = None
    start: str | None = None
    end: str | None = None
    point: Sequence[float] | None = None
    polygons: Path | None = None
    name_field: str | None = None
    utc_offset: float | None = None
    look: Look = field(default_factory=Look)

    def __post_init__(self) -> None:
        if self.kind not in KINDS:
            raise InputError(unknown_name("kind", self.kind, KINDS))
        if self.time and (self.start or self.end):
            raise InputError("--time is a whole period by itself. Give either that, or --start and --end.")
        if self.point and self.polygons:
            raise InputError("Give either --point or --polygons.")
        if self.name_field and not self.polygons:
            raise InputError("--name-field names the polygons of --polygons. Give that too, or leave it out.")
        self._allow("--point", self.point, ("series", "cycle"))
        self._allow("--polygons", self.polygons, PROFILE_KINDS)
        self._allow("--utc-offset", self.utc_offset, ("cycle",))
        self._allow("--difference-limit", self.look.difference_limit, ("terrain",))
        self._allow("--colours", self.look.colours, MAP_KINDS)
        self._allow("--outlines", self.look.outlines, MAP_KINDS)
        self._allow("--relief", self.look.relief or None, MAP_KINDS)

    def _allow(self, flag: str, value: object, kinds: Sequence[str]) -> None:
        if value is not None and self.kind not in kinds:
            raise InputError(
                f"{flag} does not go with --kind {self.kind}. Leave it out, or choose the kind {' or '.join(kinds)}."
            )

    @property
    def first(self) -> str | None:
        """The first time of the period, if one was given."""
        return self.time or self.start

    @property
    def last(self) -> str | None:
        """The last time of the period, if one was given."""
        return self.time or self.end
