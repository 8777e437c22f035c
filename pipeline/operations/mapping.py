"""What a run asks of whoever runs its units: this process, or a cluster."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar

Result = TypeVar("Result")


class Mapper(Protocol):
    """Runs calls in any order, and yields the result of each that has finished."""

    def __call__(self, calls: Iterable[Callable[[], Result]], /) -> Iterable[Result]: ...


class Listener(Protocol):
    """Hears how a run goes, in the thread that runs the steps. `progress` is called for each unit, so keep it quick."""

    def progress(self, stage: str, done: int, total: int) -> None: ...

    def note(self, message: str) -> None: ...

    def warn(self, message: str) -> None: ...


@dataclass(frozen=True)
class StageCalls(Generic[Result]):
    """The units of one stage, as calls. Any mapper can iterate over them, and a cluster uses the other fields too.

    A series is a row of calls that run fastest one after the other on one worker, such as the blocks of one tile.
    """

    name: str
    count: int
    series: Iterable[Iterable[Callable[[], Result]]]
    listener: Listener  # it hears of lost workers, and where the dashboard is

    def __iter__(self) -> Iterator[Callable[[], Result]]:
        for calls in self.series:
            yield from calls


def in_turn(calls: Iterable[Callable[[], Result]]) -> Iterator[Result]:
    """Run calls one after the other, in this process. It is the mapper that needs no cluster."""
    for call in calls:
        yield call()
