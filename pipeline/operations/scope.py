"""The part of the products that a command works on."""

from dataclasses import dataclass

from pipeline.core.base.grid import Window
from pipeline.core.base.period import Span
from pipeline.engine.stage import TIMELESS, Published, Stage


def names_of(stage: Stage) -> list[str]:
    """Return the names that select a stage: "overpass_terra_daily" answers to that, and to each of its words."""
    return [stage.name, *stage.name.split("_")]


@dataclass(frozen=True)
class Scope:
    """A period, a box and some products; by default all. What those rest on is brought up to date with them.

    The box is `window`, and the period is `span`.
    """

    span: Span | None = None
    window: Window | None = None
    products: tuple[str, ...] = ()
    forced: bool = False  # its units are to be redone even if they are up to date

    def blocks(self, stage: Published) -> list[Span]:
        """Return the blocks of a stage that lie in the scope."""
        is_named = any(name in self.products for name in names_of(stage))
        if self.products and not is_named:
            return []
        if not self.span:
            return list(stage.blocks)
        # A climatology or the budget rests on all time, so it would draw every other period into the scope.
        if stage.spans_all_time and not is_named:
            return []

        start, stop = self.span
        blocks = []
        for block in stage.blocks:
            if block == TIMELESS or (block.start < stop and block.stop > start):
                blocks.append(block)
        return blocks

    def forces(self, stage: Stage) -> bool:
        """Say whether a stage's units in the scope are to be redone whatever their state."""
        if not self.forced or not isinstance(stage, Published) or not self.blocks(stage):
            return False
        # The terrain has no time, so a period leaves it out unless it is named.
        is_timeless = stage.blocks == [TIMELESS]
        is_period_alone = self.span is not None and not self.products
        return not (is_timeless and is_period_alone)

    def touches(self, tile: Window) -> bool:
        """Say whether a tile has any cell in the scope."""
        return not self.window or bool(tile.within(self.window).size)
