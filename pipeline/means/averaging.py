"""The work of one unit of means: layers, stored or computed on the way, averaged over some spans of time."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from kernels.loops.flags import FlagSet
from pipeline.core.base.grid import Window
from pipeline.core.base.period import DAY, Span
from pipeline.core.store.store import Store
from pipeline.engine.product import counts
from pipeline.engine.stage import Layers, UnitOutput, stacked
from pipeline.means.accumulator import MeanAccumulator

DAYS_AT_ONCE = 4  # the days of layers that are held in memory

Parts = Callable[[Span, Window, int], Iterator[tuple[Span, Layers]]]
"""Yields a span's layers over a tile with their time, at most some days at once."""


@dataclass(frozen=True)
class StoredLayers:
    """Some arrays of a store whose time axis begins at `origin` and has steps of `step` minutes."""

    store: Store
    origin: int
    step: int
    names: list[str]

    def parts(self, span: Span, tile: Window, most_days: int) -> Iterator[tuple[Span, Layers]]:
        """Yield a span's layers with their time, at most `most_days` days at once."""
        for part in span.split(most_days * DAY):
            steps = part.place(self.origin, self.step)
            layers = {name: self.store.read(name, steps, *tile.slices) for name in self.names}
            yield part, layers


@dataclass(frozen=True)
class MeanInputs:
    """What a unit of means takes to its worker."""

    parts: Parts
    step: int  # the time step of the layers [minutes]
    available: Span  # the time that there are layers for
    targets: list[Span]  # the spans to average over, such as days or months
    variables: list[str]
    least_share: float  # the share of a target's layers that must have a value
    unfinished: dict[str, list[Span]] = field(default_factory=dict)  # by variable, the time never computed
    extra_flags: tuple[FlagSet, ...] = ()
    has_shares: bool = False  # whether the store has the arrays of `doubts`

    def withheld(self, target: Span) -> list[str]:
        """Return the variables that get no mean over a target, however small `least_share` is."""
        is_available = target.start >= self.available.start and target.stop <= self.available.stop
        if not is_available:
            return self.variables
        return [name for name, spans in self.unfinished.items() if any(map(target.overlaps, spans))]


def average(inputs: MeanInputs, tile: Window) -> UnitOutput:
    """Return the mean over each target on one tile."""
    accumulators = {}
    for target in inputs.targets:
        accumulators[target] = MeanAccumulator(
            inputs.variables, tile.shape, inputs.extra_flags, inputs.step, inputs.has_shares
        )

    for part, layers in inputs.parts(inputs.available, tile, DAYS_AT_ONCE):
        for target, accumulator in accumulators.items():
            shared = Span(max(target.start, part.start), min(target.stop, part.stop))
            if shared.start < shared.stop:
                accumulator.add(layers, shared.place(part.start, inputs.step))

    means = []
    for target, accumulator in accumulators.items():
        expected_layers = (target.stop - target.start) // inputs.step
        means.append(accumulator.mean(expected_layers, inputs.least_share, inputs.withheld(target)))
    layers = stacked(means)
    return layers, counts(layers["quality"])
