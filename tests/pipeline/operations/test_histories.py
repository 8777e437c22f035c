"""Whatever has happened before, a run leaves what one fresh run makes of the inputs last seen, or changes nothing.

TPRAD_HISTORY_STEPS sets the least number of steps that are played, and TPRAD_HISTORY_SEED the seed of their choice.
"""

import contextlib
import datetime as dt
import itertools
import os
import shutil
import tempfile
from collections import Counter
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
import xarray as xr
from hypothesis import HealthCheck, Phase, seed, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, precondition, rule, run_state_machine_as_test
from matplotlib.figure import Figure

from flows import api
from pipeline.core.base import storage
from pipeline.core.base.errors import InputError, RunError
from pipeline.core.settings.load import load_config
from pipeline.operations.clusters import cluster
from pipeline.operations.mapping import in_turn
from tests.pipeline.operations.history import SmallJob

STEPS = int(os.environ.get("TPRAD_HISTORY_STEPS", "24"))
SEED = int(os.environ.get("TPRAD_HISTORY_SEED", "1"))
STEPS_IN_A_HISTORY = 12 if STEPS < 100 else 20
HISTORIES_OF_A_SEED = 3  # later ones would be variations of these
PRODUCTS = ["hourly", "daily", "dekadal", "monthly", "climatology", "extrapolated", "budget", "overpass"]
GRANULES = ["clouds", "aerosol", "albedo", "ozone"]

# The first day, the days in a file, and the files to begin with: a dekad that is nearly whole, or a whole month.
CALENDARS = [(dt.date(2021, 2, 21), 2, 3), (dt.date(2021, 2, 21), 1, 8), (dt.date(2021, 2, 1), 7, 4)]

numbers = st.integers(0, 999)
then_run = st.sampled_from([True, True, False])
played = Counter()


class Killed(BaseException):
    """Ends a run where it is: nothing in tprad catches it."""


class History(RuleBasedStateMachine):
    @initialize(
        calendar=st.sampled_from(CALENDARS),
        block_days=st.sampled_from([4, 1, 3]),
        day_offset=st.sampled_from([0, 8, -5]),
        satellite=st.sampled_from([True, False, True]),
        allow_gaps=st.booleans(),
        left_out=st.sets(st.sampled_from(PRODUCTS), max_size=5),
    )
    def begin(self, calendar, block_days, day_offset, satellite, allow_gaps, left_out):
        start, file_days, self.files = calendar
        self.folder = Path(tempfile.mkdtemp(prefix="history-"))
        self.job = SmallJob(
            self.folder,
            start,
            file_days,
            period={"allow_gaps": allow_gaps},
            compute={"block_days": block_days * (1 + file_days // 7), "tile_size": 8},
            output={"day_offset_hours": day_offset, "min_coverage": 0.3},
        )
        self.satellite = satellite
        self.choose_products(left_out)
        self.asked = ["dsr"]
        self.all_asked = {"dsr"}
        self.variables_were_dropped = False
        self.skies = ["anisotropic"]  # of the versions that were published, the current one last
        self.versions_made = 1
        self.narrowed = None  # the first and last day of a period that is a part of the stores'
        self.stored_last_day = None
        self.seen = set()  # the inputs that the current version has been made from
        self.changed_since_whole_run = True
        self.damaged = False
        self.expected = None
        for number in range(self.files):
            self.job.write_forcing(number)
        for day, kind in enumerate(GRANULES if satellite else ()):
            self.job.write_granule(kind, day)
        self.run_and_check()

    def teardown(self):
        if hasattr(self, "folder"):
            shutil.rmtree(self.folder)

    @property
    def last_day(self):
        return self.files * self.job.file_days - 1

    def choose_products(self, left_out):
        self.products = [name for name in PRODUCTS if name not in left_out and (self.satellite or name != "overpass")]

    def configure(self):
        first, last = self.narrowed or (0, self.last_day)
        return self.job.case.set(
            period={"start": self.job.date(first), "end": self.job.date(last)},
            physics={"sky": self.skies[-1]},
            output={"products": self.products, "variables": self.asked},
        )

    def step(self, name, run):
        played[name] += 1
        if run:
            self.run_and_check()

    def input_changed(self, name):
        self.seen.discard(name)
        self.changed_since_whole_run = True
        self.expected = None

    # Inputs

    @rule(run=then_run)
    def add_forcing(self, run):
        self.input_changed(self.job.write_forcing(self.files))
        self.files += 1
        self.step("forcing added", run)

    @rule(which=numbers, content=numbers, run=then_run)
    def revise_forcing(self, which, content, run):
        self.input_changed(self.job.write_forcing(which % self.files, content + 1))
        self.step("forcing revised", run)

    @precondition(lambda self: self.satellite)
    @rule(kind=st.sampled_from(GRANULES), day=numbers, content=numbers, run=then_run)
    def receive_granule(self, kind, day, content, run):
        self.input_changed(self.job.write_granule(kind, day % (self.last_day + 1), content + 1))
        self.step("granule added or revised", run)

    @precondition(lambda self: self.satellite)
    @rule(kind=st.sampled_from(GRANULES), content=numbers, run=then_run)
    def revise_a_first_granule(self, kind, content, run):
        self.input_changed(self.job.write_granule(kind, GRANULES.index(kind), content + 1))
        self.step("granule added or revised", run)

    @rule(kept_days=st.sampled_from([0, 2, 5]), run=then_run)
    def archive(self, kept_days, run):
        old = [name for name in self.seen if self.job.last_days[name] <= self.last_day - kept_days]
        self.job.move_to_archive(set(old) - set(self.job.archived))
        self.step("inputs archived", run)

    @precondition(lambda self: self.job.archived)
    @rule(stride=st.sampled_from([1, 1, 2]), run=then_run)
    def restore(self, stride, run):
        self.job.restore(self.job.archived[::stride])
        self.step("inputs restored", run)

    # The configuration

    @precondition(lambda self: self.stored_last_day is not None)
    @rule(first=st.sampled_from([0, 0, 2, 4]), days=st.integers(0, 4), run=then_run)
    def narrow_period(self, first, days, run):
        self.narrowed = (first, min(first + days, self.stored_last_day))
        self.step("period narrowed", run)

    @precondition(lambda self: self.narrowed)
    @rule(run=then_run)
    def widen_period(self, run):
        self.narrowed = None
        self.step("period widened", run)

    @rule(others=st.sets(st.sampled_from(["dlr", "dsr_flat", "dsr_map"]), max_size=2), run=then_run)
    def change_variables(self, others, run):
        self.asked = ["dsr", *sorted(others)]
        self.all_asked.update(others)
        self.variables_were_dropped |= set(self.asked) != self.all_asked
        self.expected = None
        self.step("variables changed", run)

    @rule(left_out=st.sets(st.sampled_from(PRODUCTS), max_size=5), run=then_run)
    def change_products(self, left_out, run):
        self.choose_products(left_out)
        self.begin_with_the_whole_period()
        self.step("products changed", run)

    def begin_with_the_whole_period(self):
        """A new store must begin on the first day, since it could never be extended backwards."""
        self.narrowed = self.stored_last_day = self.expected = None

    # Faults

    @rule(revised=numbers, writes=st.integers(0, 150), run=then_run)
    def kill_an_update(self, revised, writes, run):
        self.input_changed(self.job.write_forcing(self.files - 1 - revised % 2, revised + 1))
        self.configure()
        write, allowed = storage.write, iter(range(writes))

        def write_until_killed(*arguments, **options):
            if next(allowed, None) is None:
                raise Killed
            write(*arguments, **options)

        with mock.patch.object(storage, "write", write_until_killed), contextlib.suppress(Killed, InputError):
            self.job.run()
        self.damaged = True
        if not self.narrowed:
            self.stored_last_day = None
        self.step("run killed", run)

    @rule(which=numbers, harm=st.sampled_from(["delete", "truncate", "alter"]), run=then_run)
    def harm_a_shard(self, which, harm, run):
        file = self.configure()
        paths = load_config(file).folder.rglob("c/*/**/*")
        arrays = ("dsr", "dlr", "quality", "horizon", "weather", "view", "values", "means")
        shards = sorted(path for path in paths if path.is_file() and set(arrays) & set(path.parts))
        shard = shards[which * len(shards) // 1000]
        content = shard.read_bytes()
        if harm == "delete":
            shard.unlink()
        elif harm == "truncate":
            shard.write_bytes(content[:-1])
        elif content:
            shard.write_bytes(bytes([(content[0] + 1) % 256]) + content[1:])
            api.verify(file)
        self.damaged = True
        self.step("shard harmed", run)

    @rule(run=then_run)
    def lose_work(self, run):
        shutil.rmtree(load_config(self.configure()).folder / "work", ignore_errors=True)
        self.step("work deleted", run)

    # Versions

    @precondition(lambda self: self.versions_made < 3)
    @rule()
    def publish_a_version(self):
        played["version made"] += 1
        self.begin_with_the_whole_period()
        self.versions_made += 1
        name = f"v{self.versions_made}"
        old_folder = load_config(self.configure()).folder
        before = self.job.stored_files()
        self.skies.append("isotropic" if self.skies[-1] == "anisotropic" else "anisotropic")
        try:
            api.reprocess(self.configure(), version=name, publish=False, direct=True)
        except InputError:
            assert self.job.archived
            assert self.job.stored_files() == before
            self.skies.pop()
            return
        assert before.items() <= self.job.stored_files().items()
        api.versions(self.configure(), publish=name)
        assert "superseded" in xr.open_zarr(old_folder / "terrain.zarr").attrs["tprad_superseded"]
        self.seen.clear()
        self.run_and_check()

    @precondition(lambda self: len(self.skies) > 1)
    @rule()
    def roll_back(self):
        played["rollback"] += 1
        try:
            api.versions(self.configure(), rollback=True)
        except RunError:
            assert self.damaged
            return
        with pytest.raises(InputError, match=r"physics\.sky"):
            self.job.run()
        self.skies.pop()
        self.job.restore()  # the older version may never have seen them
        self.seen.clear()
        self.begin_with_the_whole_period()
        self.run_and_check()

    # The property

    def run_and_check(self):
        self.configure()
        before = self.job.stored_files()
        try:
            names = self.job.run()
        except InputError as refusal:
            played["(runs refused)"] += 1
            lacks_inputs = self.job.archived and "inputs that are gone" in str(refusal)
            lacks_units = self.narrowed and self.damaged and "Include those days" in str(refusal)
            lacks_granules = self.narrowed and (
                "serves the domain" in str(refusal) or "is of the period" in str(refusal)
            )
            assert lacks_inputs or lacks_units or lacks_granules, refusal
            assert self.job.stored_files() == before
            return
        played["(runs compared, with inputs archived)" if self.job.archived else "(runs compared)"] += 1
        first, last = self.narrowed or (0, self.last_day)
        for name, day in self.job.last_days.items():
            if first <= day <= last and (name.startswith("forcing") or not self.narrowed) and self.is_read(name, names):
                self.seen.add(name)
        if not self.narrowed:
            if self.stored_last_day != self.last_day:
                self.expected = None
            self.stored_last_day = self.last_day
            self.changed_since_whole_run = False
        self.expected = self.expected or self.job.fresh(
            period={"start": self.job.start, "end": self.job.date(self.stored_last_day)},
            output={"variables": sorted(self.all_asked)},
        )
        for name in names:
            self.compare(name, self.job.case.open(name), self.expected[name])

    def is_read(self, file, stores):
        """Overpasses read the maps only around the days that have a granule."""
        if file.startswith("clouds"):
            return "overpass_terra" in stores
        return file.startswith("forcing") or bool({"hourly", "daily", "budget", "extrapolated"} & set(stores))

    def compare(self, name, stored, expected):
        # An overpass store keeps the cloud phase that the extrapolated product once asked it for.
        phase_is_left_over = "cloud_phase" in stored and "cloud_phase" not in expected
        not_compared = ["quality", "cloud_phase", "dsr_flat"] if phase_is_left_over else ["quality"]
        variables = [str(variable) for variable in stored.data_vars if variable not in not_compared]
        assert name in ("terrain", "budget") or "dsr" in variables
        if not self.narrowed:
            if not (self.variables_were_dropped or phase_is_left_over):
                variables.append("quality")
            xr.testing.assert_equal(stored[variables], expected[variables])
        elif name in ("hourly", "overpass_terra", "overpass_aqua", "extrapolated"):
            days = slice(*(str(self.job.date(day)) for day in self.narrowed))
            xr.testing.assert_equal(stored[variables].sel(time=days), expected[variables].sel(time=days))
        elif not self.changed_since_whole_run:
            self.assert_right_or_missing(name, stored, expected)

    def assert_right_or_missing(self, name, stored, expected):
        """A mean may reach beyond the period, where a variable that was added since has not been computed."""
        for variable in self.all_asked & set(stored.data_vars):
            with contextlib.suppress(RuntimeError):  # an altered shard outside the period fails its checksum
                values = stored[variable].to_numpy()
                right = np.isnan(values) | (values == expected[variable].to_numpy())
                assert right.all(), (name, variable)


def steps_played():
    return sum(count for name, count in played.items() if not name.startswith("("))


def test_every_history_leaves_what_a_fresh_run_would(monkeypatch):
    monkeypatch.setattr(cluster, "started", lambda _: contextlib.nullcontext(in_turn))
    monkeypatch.setattr("pipeline.delivery.reports.differences.charts.fields", lambda *_: Figure())  # drawing is slow
    options = settings(
        max_examples=HISTORIES_OF_A_SEED,
        stateful_step_count=STEPS_IN_A_HISTORY,
        phases=[Phase.generate],
        deadline=None,
        database=None,
        report_multiple_bugs=False,
        suppress_health_check=list(HealthCheck),
    )
    seeds = itertools.count(1000 * SEED)
    try:
        while steps_played() < STEPS:
            run_state_machine_as_test(seed(next(seeds))(History), settings=options)
    finally:
        print(*(f"{count:5} {name}" for name, count in sorted(played.items())), f"{steps_played():5} steps", sep="\n")
    assert played["(runs compared)"]
