"""Adds a signed variable and a model of the sky as a developer would, and writes what every product makes of them.

The tables are read when the kernels are defined, so this runs in a process of its own:

    python -m tests.extensions.compiled FOLDER
"""

import sys
from pathlib import Path

from kernels.loops.hourly.strip import cell_count
from kernels.loops.hourly.variables import HOURLY
from kernels.loops.variable import Packing, Pass, Variable
from kernels.numerics.jit import formula, step
from kernels.physics import longwave
from kernels.physics.surface import SKY_MODELS


@step
def net_longwave(strip):
    for i in range(cell_count(strip)):
        strip.net_longwave[i] = strip.dlr[i] - longwave.black_body(strip.air_temperature[i])


HOURLY["net_longwave"] = Variable(
    "net longwave of black ground at the air's temperature",
    units="W m-2",
    packing=Packing(step=0.1, offset=-1000.0),
    possible_range=(-400, 200),
    needs=("temperature", "humidity", "longwave"),
    computed_by=Pass.LONGWAVE,
    own_pass=net_longwave,
)
HOURLY["never_written"] = Variable("a variable whose formula was forgotten", "1", Packing(step=1.0))


@formula
def half_sky(light, beam_on_surface, sky_view):
    return 0.5 * sky_view


SKY_MODELS["half"] = half_sky


def main(folder):
    import datetime as dt

    from flows import api
    from tests import granules
    from tests.cases import Case, hills, hours, wfde5

    case = Case(folder)
    case.dem(hills)
    granules.mod06(case)
    for sky in ("isotropic", "half"):
        case.run(
            physics={"sky": sky},
            extrapolated={"method": "tcsm", "samples": "forcing"},
            output={
                "path": sky,
                "products": ["hourly", "overpass", "extrapolated"],
                "variables": ["dsr", "dsr_diffuse", "dlr", "air_temperature", "never_written"],
            },
        )
        (folder / "noon.csv").write_text("time,dsr\n2021-03-10 06:00,800\n")
        station = api.Station(folder / "noon.csv", 30.1, 90.1, 4000, utc_offset=0)
        api.station_daily(station, folder / f"{sky}.csv", slope=30, aspect=90, sky=sky)

    first, last = dt.date(2021, 3, 1), dt.date(2021, 3, 31)
    case.forcing(wfde5(hours(-24, 32 * 24, day=first)))
    del case.settings["inputs"]["clouds"]
    case.run(
        physics={"sky": "isotropic"},
        period={"start": first, "end": last},
        output={"path": "signed", "products": ["hourly", "dekadal", "climatology"], "variables": ["net_longwave"]},
    )
    assert api.verify(case.set()).complete
    api.export(case.set(), folder / "days.nc", product="daily")
    api.export(case.set(), folder / "month.tif", product="monthly", variables=["net_longwave"])
    api.extract(case.set(), folder / "point.csv", points=[(30.1042, 90.1042)], product="daily")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
