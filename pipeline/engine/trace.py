"""Finds the input files of blocks, by following them back through the stages that they rest on."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path

from pipeline.core.base.period import Span
from pipeline.engine.stage import TIMELESS, Stage

Piece = tuple[Stage, Span]
"""One block of one stage."""


def pieces(starts: Iterable[Piece], through_timeless: bool = True) -> Iterator[Piece]:
    """Yield the given blocks and all that they rest on, each once.

    It stops at a block outside the period, whose inputs have not been surveyed. Without `through_timeless`, it leaves
    out what is reached only through a stage without time.
    """
    waiting = list(starts)
    seen = set(waiting)
    while waiting:
        piece = waiting.pop()
        yield piece
        stage, block = piece
        if not stage.is_surveyed(block):
            continue
        for need in stage.upstream_blocks(block):
            if need in seen:
                continue
            _, needed_block = need
            if through_timeless or needed_block != TIMELESS:
                seen.add(need)
                waiting.append(need)


def files(traced: Iterable[Piece]) -> dict[str, list[Path]]:
    """Return the files that some blocks read themselves, by role and in the order of their paths."""
    by_role: dict[str, set[Path]] = defaultdict(set)
    for stage, block in traced:
        for role, paths in stage.reads(block).items():
            by_role[role].update(paths)
    return {role: sorted(paths, key=str) for role, paths in by_role.items() if paths}
