"""Chooses the passes that the wanted variables and the given inputs need, and has the separate ones compiled."""

from typing import NamedTuple

import numba
import numpy as np
from numpy.typing import NDArray

from kernels.loops.hourly import (
    adjust,
    air,
    aloft,
    fine_sky,
    lanes,
    longwave_pass,
    overpass_pass,
    partial_shade_pass,
    shortwave_pass,
    uncertainty_pass,
)
from kernels.loops.hourly.adjust import Adjustment
from kernels.loops.hourly.aloft import Aloft
from kernels.loops.hourly.fine_sky import LoadableSky
from kernels.loops.hourly.loading import PaddedGround, Place
from kernels.loops.hourly.longwave_pass import LongwavePasses
from kernels.loops.hourly.shortwave_pass import Surfaces
from kernels.loops.hourly.sun_path import SunPasses
from kernels.loops.hourly.uncertainty_pass import Deviations
from kernels.loops.hourly.variables import HOURLY
from kernels.loops.seen_sky import SeenSkies
from kernels.loops.tile import COLUMN_WEATHER, OPTIONAL_WEATHER, WEATHER, Physics, TileWeather
from kernels.loops.variable import Pass
from kernels.numerics.jit import Step
from kernels.numerics.separate import SeparateStep, separately
from kernels.physics.clear_skies import CLEAR_SKIES
from kernels.physics.longwave_models import CLOUDY

# The types of the arguments that most separate passes take.
STRIP = numba.from_dtype(lanes.RECORD)
PLACE = numba.typeof(Place(0, 0))
NUMBER = numba.int64

SUNLIGHT_FIELDS = ("lit_index", "direct_index", *COLUMN_WEATHER)
LONGWAVE_FIELDS = ("cloud", "cloud_weight", "longwave_index", *OPTIONAL_WEATHER)


class OptionalInputs(NamedTuple):
    """The inputs that a run may lack. Each has a stand-in then, so that one compiled loop serves all runs."""

    aloft: Aloft
    fine_sky: LoadableSky
    overpasses: SeenSkies
    adjustment: Adjustment
    deviations: Deviations


class Passes(NamedTuple):
    """What is to run, in the order in which it does. A separate step that is not needed does nothing."""

    load_reach: SeparateStep
    apply_fine_sky: SeparateStep
    lapse_rate: np.float32
    apply_aloft: SeparateStep
    describe_air: SeparateStep
    correct_clouds: SeparateStep

    has_shortwave: bool
    sun: SunPasses
    split_beam: SeparateStep
    correct_by_overpasses: SeparateStep
    adjust_shortwave: SeparateStep
    surfaces: Surfaces
    light_surfaces: SeparateStep
    dark_lanes: NDArray[np.uint64]  # the lanes of the variables that are 0 at night

    has_longwave: bool
    longwave: LongwavePasses
    adjust_longwave: SeparateStep

    estimate_deviations: SeparateStep
    derive_by_day: tuple[SeparateStep, ...]
    derive_by_night: tuple[SeparateStep, ...]


class Needs:
    """What some wanted variables rest on."""

    def __init__(self, wanted: list[str], weather: TileWeather, physics: Physics) -> None:
        self.wanted = wanted
        self._weather = weather
        self._given = [field for field in WEATHER[: len(weather.values)] if physics.reads(field)]
        self.passes = Pass.NONE
        for name in wanted:
            self.passes |= HOURLY[name].computed_by
        self.shortwave = bool(self.passes & (Pass.SHORTWAVE | Pass.SUN_PATH))
        self.longwave = Pass.LONGWAVE in self.passes
        self.beam_split = self.shortwave and not _has_every_beam(weather)
        # A derived variable or a deviation may read any lane that its passes can write.
        self.reads_any = any(HOURLY[name].own_pass or HOURLY[name].deviation_of for name in wanted)

    def reads(self, *names: str) -> bool:
        """Say whether the lane of any of some variables is read, provided that its pass runs."""
        return self.reads_any or any(name in self.wanted for name in names)

    def weather_fields(self) -> tuple[list[str], list[str]]:
        """Return the fields of the weather that are read at night, and those that are read only by day."""
        if self.reads_any:
            return self._given, []

        unread = [field for field in COLUMN_WEATHER if not aloft.has_field(self._weather, field)]
        if not self.beam_split:
            unread.append("lit_index")
        if not self.shortwave:
            unread += ["clear_sky_index", *SUNLIGHT_FIELDS]
        if not self.longwave:
            unread += LONGWAVE_FIELDS
        read = [field for field in self._given if field not in unread]
        by_night = [field for field in read if field not in SUNLIGHT_FIELDS]
        only_by_day = [field for field in read if field in SUNLIGHT_FIELDS]
        return by_night, only_by_day


def _has_every_beam(weather: TileWeather) -> bool:
    """Say whether the weather gives the beam everywhere, so that no flux is left to be split."""
    position = WEATHER.index("direct_index")
    return position < len(weather.values) and bool(np.all(weather.values[position] >= 0))


def _if(is_needed: object, step: Step | None, *examples: object) -> SeparateStep:
    """Return a separate pass if it is needed, and else its stand-in. It takes the strip before the examples."""
    return separately(step if is_needed else None, STRIP, *examples)


def choose(needs: Needs, physics: Physics, site: PaddedGround, inputs: OptionalInputs, may_have_snow: bool) -> Passes:
    """Return the passes for a call of the kernel."""
    corrections = inputs.adjustment
    adjusts_shortwave = needs.shortwave and len(corrections.shortwave.weights)
    adjusts_longwave = needs.longwave and len(corrections.longwave.weights)
    has_overpasses = len(inputs.overpasses.values)
    has_deviations = inputs.deviations.shortwave or inputs.deviations.longwave
    surfaces = Surfaces(
        slope=needs.reads("dsr", "dsr_direct", "dsr_diffuse", "dsr_reflected", "dsr_map"),
        map=needs.reads("dsr_map"),
        level=needs.reads("dsr_level"),
        flat=needs.reads("dsr_flat", "dsr_clear"),
    )
    sun = SunPasses(
        clear_sky=CLEAR_SKIES[physics.clear_sky],
        lights_slope=surfaces.slope,
        lights_sensor=surfaces.level,
        keeps_path=Pass.SUN_PATH in needs.passes,
        add_partial_shade=_if(
            needs.shortwave and site.has_subgrid, partial_shade_pass.add_partly_shaded_beam, site.terms, PLACE, NUMBER
        ),
    )
    derived = [name for name, variable in HOURLY.items() if variable.own_pass]
    by_night = [name for name in needs.wanted if Pass.SUN_PATH not in HOURLY[name].computed_by]

    return Passes(
        load_reach=_if(adjusts_shortwave or adjusts_longwave, adjust.load_reach, corrections, PLACE),
        apply_fine_sky=_if(len(inputs.fine_sky.lanes), fine_sky.apply, inputs.fine_sky, NUMBER, PLACE),
        lapse_rate=np.float32(physics.lapse_rate),
        apply_aloft=_if(inputs.aloft.has_any, aloft.apply, inputs.aloft, NUMBER, PLACE),
        describe_air=_if(Pass.AIR in needs.passes, air.describe_air),
        correct_clouds=_if(has_overpasses, overpass_pass.correct_clouds, inputs.overpasses, NUMBER, PLACE),
        has_shortwave=needs.shortwave,
        sun=sun,
        split_beam=_if(needs.beam_split, shortwave_pass.SPLIT_PASSES[physics.beam]),
        correct_by_overpasses=_if(has_overpasses, overpass_pass.correct_shortwave),
        adjust_shortwave=_if(adjusts_shortwave, adjust.correct_shortwave, corrections.shortwave, NUMBER, PLACE),
        surfaces=surfaces,
        light_surfaces=_if(needs.shortwave, shortwave_pass.SURFACE_PASSES[physics.sky], surfaces),
        dark_lanes=lanes.numbers_of(name for name in HOURLY if needs.reads(name) and _is_dark_at_night(name)),
        has_longwave=needs.longwave,
        longwave=_longwave_passes(needs, physics, may_have_snow, is_adjusted=bool(adjusts_longwave)),
        adjust_longwave=_if(adjusts_longwave, adjust.correct_longwave, corrections.longwave, NUMBER, PLACE),
        estimate_deviations=_if(has_deviations, uncertainty_pass.estimate, inputs.deviations, NUMBER, numba.boolean),
        derive_by_day=tuple(_if(name in needs.wanted, HOURLY[name].own_pass) for name in derived),
        derive_by_night=tuple(_if(name in by_night, HOURLY[name].own_pass) for name in derived),
    )


def _longwave_passes(needs: Needs, physics: Physics, may_have_snow: bool, is_adjusted: bool) -> LongwavePasses:
    clear, cloudy = physics.scheme
    clear_coefficients = np.array(clear.coefficients, np.float32)
    cloudy_coefficients = np.array(cloudy.coefficients, np.float32)
    return LongwavePasses(
        clear_sky=_if(needs.longwave, longwave_pass.CLEAR_PASSES[clear.model], clear_coefficients),
        clear_coefficients=clear_coefficients,
        cloudy_sky=_if(needs.longwave, longwave_pass.CLOUDY_PASSES[cloudy.model], cloudy_coefficients),
        cloudy_coefficients=cloudy_coefficients,
        threshold=np.float32(CLOUDY[cloudy.model].threshold),
        needs_cloud=cloudy.model != "none",
        from_forcing=physics.forcing_longwave,
        caps_snow=may_have_snow,
        lights_sensor=is_adjusted or needs.reads("dlr_level"),
    )


def _is_dark_at_night(name: str) -> bool:
    """Say whether `shortwave_pass.darken` is to write a variable's lane."""
    variable = HOURLY[name]
    if variable.own_pass:
        return Pass.SUN_PATH in variable.computed_by
    return Pass.SHORTWAVE in variable.computed_by and "shortwave" in variable.needs
