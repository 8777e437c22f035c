"""Runs tprad and times it: stage by stage in this process, or as a command."""

import functools
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

from benchmarks.inputs import HOURS_PER_DAY
from benchmarks.measure import NANOSECONDS_PER_SECOND, seconds
from flows.terminal import console
from pipeline.core.settings.load import load_config
from pipeline.engine.context import RunContext
from pipeline.operations.mapping import Mapper, in_turn
from pipeline.operations.plan import Plan
from pipeline.operations.runner import Runner
from pipeline.radiation.hourly import Hourly


@dataclass(frozen=True)
class TimedRun:
    """A run whose steps are done, and the time that they took."""

    context: RunContext
    stage_seconds: dict[str, float]  # by the first word of the steps' names, such as "ingest"

    def cell_hours(self, days: int) -> int:
        """Return the number of cell-hours in some days of the run's domain."""
        return self.context.grid.window.size * days * HOURS_PER_DAY

    def hourly_cost(self, days: int) -> float:
        """Return the cost of the forcing and the hours together [ns a cell-hour], given the period's length."""
        total_seconds = self.stage_seconds["ingest"] + self.stage_seconds["hourly"]
        return NANOSECONDS_PER_SECOND * total_seconds / self.cell_hours(days)


def plan_of(config_file: Path) -> Plan:
    """Return the plan for all that a configuration asks for."""
    config = load_config(config_file)
    return Plan(RunContext(config))


def hourly_stage(plan: Plan) -> Hourly:
    """Return the stage that stores the hours. Raise ValueError if the plan has none."""
    for stage in plan.products:
        if isinstance(stage, Hourly):
            return stage
    raise ValueError(f"{plan.context.config.file} does not ask for the hourly product.")


def time_stages(config_file: Path, mapper: Mapper = in_turn) -> TimedRun:
    """Run a configuration's steps, and time each. By default the units run in this process.

    The planning is not timed, and `Runner.finish` is not called.
    """
    plan = plan_of(config_file)
    runner = Runner(plan, console.Silent())
    stage_seconds: dict[str, float] = {}
    for step in runner.steps():
        step_seconds = seconds(functools.partial(step.run, mapper))
        first_word = step.name.split()[0]
        stage_seconds[first_word] = stage_seconds.get(first_word, 0.0) + step_seconds
    return TimedRun(plan.context, stage_seconds)


def time_command(*arguments: str | Path, expected_status: int = 0) -> float:
    """Return the time that the `tprad` command takes as a user starts it [s].

    Raise RuntimeError, with the command's output, if it ends with another exit status.
    """
    program = Path(sys.executable).with_name("tprad")
    started = time.perf_counter()
    process = subprocess.run([program, *arguments], capture_output=True, text=True)
    if process.returncode != expected_status:
        raise RuntimeError(process.stdout + process.stderr)
    return time.perf_counter() - started
