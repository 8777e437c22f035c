"""The stages in their order, and what each has left to do. Planning reads headers and records, and writes nothing."""

import shutil

from pipeline.job import Job
from pipeline.period import Span
from pipeline.stages.elevation import Elevation
from pipeline.stages.hourly import Hourly
from pipeline.stages.ingest import Ingest
from pipeline.stages.orography import Orography
from pipeline.stages.stage import TIMELESS, Backlog, Stage
from pipeline.stages.terrain import Terrain


class Plan:
    def __init__(self, job: Job) -> None:
        self.job = job
        self.elevation = Elevation(job)
        self.orography = Orography(job, self.elevation)
        self.ingest = Ingest(job, self.orography)
        self.terrain = Terrain(job, self.elevation)
        self.hourly = Hourly(job, self.terrain, self.ingest)
        self.products: list[Stage] = [self.terrain, self.hourly]

        # Work stores are filled only as far as a product's pending units read them.
        hourly, terrain = self.hourly.backlog(job.blocks), self.terrain.backlog([TIMELESS])
        ingest = self.ingest.backlog(hourly.pending)
        orography = self.orography.backlog([TIMELESS] if ingest else [])
        elevation = self.elevation.backlog([TIMELESS] if terrain or orography else [])
        # All that reads input files comes first, so that bad input stops a run before it touches a product.
        self.backlogs: dict[Stage, Backlog] = {
            self.elevation: elevation,
            self.orography: orography,
            self.ingest: ingest,
            self.terrain: terrain,
            self.hourly: hourly,
        }
        self.gaps = job.forcing.gaps(job.span)
        self.bytes_needed = int(sum(s.bytes_per_cell_day * b.new_cell_days for s, b in self.backlogs.items()))
        folder = job.config.folder
        self.bytes_free = shutil.disk_usage(next(path for path in (folder, *folder.parents) if path.exists())).free

    @property
    def complete(self) -> bool:
        return not any(self.backlogs.values())

    @property
    def warnings(self) -> list[str]:
        allowed = self.job.config.period.allow_gaps
        alike: dict[tuple[Span, ...], list[str]] = {}
        for role, gaps in self.gaps.items():
            if allowed and role != "direct":
                alike.setdefault(tuple(gaps), []).append(role)
        messages = [
            f"{self._gap(roles[0], list(gaps))} What depends on {', '.join(roles)} is flagged."
            for gaps, roles in alike.items()
        ]
        if "direct" in self.gaps:
            messages.append(f"{self._gap('direct', self.gaps['direct'])} The beam is modelled there.")
        return self.job.warnings + messages

    @property
    def problems(self) -> list[str]:
        """What a run would refuse."""
        problems = [self.job.conflict] if self.job.conflict else []
        if not self.job.config.period.allow_gaps:
            problems += [
                f"{self._gap(role, gaps)} Add the files for that time, change the period, or set "
                "period.allow_gaps = true to get flagged missing values."
                for role, gaps in self.gaps.items()
                if role != "direct"
            ]
        if self.bytes_needed > self.bytes_free:
            problems.append(
                f"{self.job.config.folder}: too little disk space: {', '.join(self.job.variables)} need about "
                f"{self.bytes_needed / 1e9:,.1f} GB, and {self.bytes_free / 1e9:,.1f} GB are free. Free some space, "
                "choose another output.path, or ask for a shorter period or fewer variables."
            )
        return problems

    def _gap(self, role: str, gaps: list[Span]) -> str:
        more = f", and {len(gaps) - 1} more after it" if len(gaps) > 1 else ""
        return f"{self.job.forcing.series[role].field_near(gaps[0].start)} has a gap in time from {gaps[0]}{more}."
