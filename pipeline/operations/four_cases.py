"""Runs the overpass product in the four cases of Li et al. (2023): terrain and multiple scattering, on and off.

The runs have a folder of their own. They share its terrain and its gridded clouds, which are the slow parts.
The user's output is read for its methods and its terrain, and never written to.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from pipeline.core.base.errors import InputError
from pipeline.core.base.spelling import unknown_name
from pipeline.core.settings import Config
from pipeline.core.settings.output import Output
from pipeline.core.settings.science import WITHIN_CLOUD
from pipeline.core.store import lease
from pipeline.engine import science
from pipeline.engine.context import RunContext
from pipeline.operations.mapping import Listener, Mapper
from pipeline.operations.plan import Plan
from pipeline.operations.runner import Runner
from pipeline.sources.satellite.archive import PLATFORMS
from pipeline.stations.case_scores import CASES, Case
from pipeline.terrain.stage import Terrain

# The value of overpass.multiple_scattering in the cases without it, by the scattering that they keep.
SWITCHED_OFF: dict[str, bool | str] = {WITHIN_CLOUD: WITHIN_CLOUD, "none": False}
VARIABLES = ["dsr", "dsr_level"]


class FinishedCase(NamedTuple):
    """A case that has been run."""

    case: Case
    stores: list[Path]  # one for each platform
    warnings: list[str]


class _ProgressOnly:
    """Passes a case's progress on to a listener. The warnings are left to the caller, since the cases repeat them."""

    def __init__(self, listener: Listener, case: Case) -> None:
        self._listener = listener
        self._case = case

    def progress(self, stage: str, done: int, total: int) -> None:
        self._listener.progress(f"case {self._case.number}, {stage}", done, total)

    def note(self, message: str) -> None:
        pass

    def warn(self, message: str) -> None:
        pass


def check(config: Config, scattering: str) -> None:
    """Raise InputError unless the cases can be run from a configuration, with some scattering kept in cases 1 and 2."""
    if scattering not in SWITCHED_OFF:
        raise InputError(unknown_name("scattering", scattering, SWITCHED_OFF))
    if not config.inputs.clouds:
        raise InputError(
            f"{config.file}: the four cases are those of the overpass product, which needs [inputs.clouds], "
            'with format = "mod06" and a path. Add it.'
        )


def run(config: Config, scattering: str, folder: Path, mapper: Mapper, listener: Listener) -> Iterator[FinishedCase]:
    """Run the cases in turn in an empty folder, and yield each. Their stores stay in that folder."""
    methods = science.of_folder(config.folder)
    with_methods = science.following(config, methods) if methods else config
    output = Output(path=str(folder), products=["overpass"], variables=VARIABLES)

    with lease.claimed(folder) as held:
        for case in CASES:
            multiple_scattering = case.multiple_scattering or SWITCHED_OFF[scattering]
            switches = config.overpass.model_copy(
                update={"terrain": case.terrain, "multiple_scattering": multiple_scattering}
            )
            of_case = with_methods.model_copy(update={"output": output, "overpass": switches})
            plan = Plan(RunContext(of_case))
            assert isinstance(plan.terrain, Terrain)
            plan.terrain.also_copy_from(config.root)
            runner = Runner(plan, _ProgressOnly(listener, case), held)
            for step in runner.steps():
                step.run(mapper)
            runner.finish()
            yield FinishedCase(case, _set_aside(folder, case), runner.warnings)


def _set_aside(folder: Path, case: Case) -> list[Path]:
    """Move a case's stores out of the next one's way, and return their new paths."""
    own_folder = folder / "work" / f"case_{case.number}"
    own_folder.mkdir()
    names = [f"overpass_{platform}.zarr" for platform in PLATFORMS]
    return [(folder / name).rename(own_folder / name) for name in names]
