"""The stages in their order, and what each has left to do. Planning reads headers and records, and writes nothing."""

import shutil
from collections import defaultdict

from pipeline import products
from pipeline.job import Job
from pipeline.period import Span
from pipeline.stages.stage import Backlog, Published, Stage


class Plan:
    def __init__(self, job: Job) -> None:
        self.job = job
        self.products = products.stages(job)

        # Work stores are filled only as far as pending units read them.
        self.wanted: dict[Stage, set[Span]] = defaultdict(set, {stage: set(stage.blocks) for stage in self.products})
        order, backlogs = _in_order(self.products), {}
        for stage in reversed(order):
            backlogs[stage] = stage.backlog(sorted(self.wanted[stage]))
            for block in backlogs[stage].pending:
                for source, part in stage.needs(block):
                    if not isinstance(source, Published):
                        self.wanted[source].add(part)
        # All that reads input files comes first, so that bad input stops a run before it touches a product.
        self.backlogs: dict[Stage, Backlog] = {s: backlogs[s] for s in sorted(order, key=_rests_on_product)}
        self.bytes_needed = int(sum(s.bytes_per_cell_day * b.new_cell_days for s, b in self.backlogs.items()))
        folder = job.config.folder
        self.bytes_free = shutil.disk_usage(next(path for path in (folder, *folder.parents) if path.exists())).free

    @property
    def complete(self) -> bool:
        return not any(self.backlogs.values())

    @property
    def warnings(self) -> list[str]:
        return list(dict.fromkeys(self.job.warnings + [text for stage in self.backlogs for text in stage.cautions()]))

    @property
    def problems(self) -> list[str]:
        """What a run would refuse."""
        problems = [stage.conflict for stage in reversed(self.products) if stage.conflict][:1]
        problems += dict.fromkeys(text for stage in self.backlogs for text in stage.problems())
        if self.bytes_needed > self.bytes_free:
            problems.append(
                f"{self.job.config.folder}: too little disk space: {', '.join(self.job.config.output.variables)} need "
                f"about {self.bytes_needed / 1e9:,.1f} GB, and {self.bytes_free / 1e9:,.1f} GB are free. Free some "
                "space, choose another output.path, or ask for a shorter period or fewer variables."
            )
        return problems


def _rests_on_product(stage: Stage) -> bool:
    return isinstance(stage, Published) or any(map(_rests_on_product, stage.sources))


def _in_order(stages: list[Stage] | list[Published]) -> list[Stage]:
    """With all that they read, each after its sources."""
    return list(dict.fromkeys(each for stage in stages for each in (*_in_order(stage.sources), stage)))
