"""Makes the tables of `tprad station estimate` and `tprad station check`.

The first has the longwave that follows from a station's temperature, humidity and shortwave. The
second is a copy of the record without its faulty values.
"""

import numpy as np
import pandas as pd

from kernels.numerics.arrays import BoolArray
from kernels.numerics.fastmath import missing_with
from kernels.physics.longwave_models import Scheme
from pipeline.core.base.errors import InputError
from pipeline.sources.stations import quality
from pipeline.stations import cloud_signs
from pipeline.stations.marks import quality_column
from pipeline.stations.observations import Observations


def estimate(observations: Observations, scheme: Scheme, reference: str) -> pd.DataFrame:
    """Return the longwave [W m-2] that a pairing gives for each row, and what lies behind it.

    `reference` names the clear sky behind the cloud fraction of `observations`. The column `quality` names each row's
    faults and assumptions. If some rows get no value, a note is added to `observations`.

    Raises InputError if the pairing has a cloudy model, and the record tells nothing of the clouds.
    """
    record = observations.record
    needs_clouds = scheme.cloudy.model != "none"
    tells_of_clouds = "dsr" in record.data or "cloud_fraction" in record.data
    if needs_clouds and not tells_of_clouds:
        reason = f"{record.left_out['dsr']} " if "dsr" in record.left_out else ""
        raise InputError(
            f"{record.origin}: no column was found for dsr (downward shortwave radiation) or cloud_fraction. {reason}"
            "Name one with --column dsr=HEADING, or ask for the clear sky alone with --cloudy none."
        )

    dlr = observations.modelled(scheme)
    if needs_clouds:
        dlr = dlr + missing_with(observations.clouds.fraction)
    missing_rows = int(np.isnan(dlr).sum())
    if missing_rows:
        observations.notes.append(
            f"{observations.name}: {missing_rows:,} of {len(dlr):,} rows lack an input, or a sunlit row within "
            "18 hours."
        )

    cloud_fraction = observations.clouds.fraction
    if scheme.takes_cloud_weight:
        cloud_fraction = observations.cloud_at_any_sun.fraction
    has_only_low_sun = cloud_signs.has_only_low_sun(record, observations.is_lit, observations.sky) & np.isfinite(dlr)
    if needs_clouds and has_only_low_sun.any():
        observations.notes.append(_low_sun_note(observations.name, int(has_only_low_sun.sum()), scheme))

    columns = {
        "time": observations.times,
        "dlr": dlr,
        "dlr_clear": scheme.clear_sky(observations.air),
        "cloud_fraction": cloud_fraction,
        "dsr_clear": observations.sky["clear"].to_numpy(),
        "dsr_reference": observations.sky[reference].to_numpy(),
        "quality": _quality_of_estimate(observations, dlr, has_only_low_sun),
    }
    return pd.DataFrame(columns | observations.intervals)


def cleaned(observations: Observations) -> pd.DataFrame:
    """Return a record under tprad's own column names (its "plain layout"), with each row's faults and interval."""
    data = observations.record.data.reset_index(drop=True)
    if "relative_humidity" in data:
        data["relative_humidity"] *= 100  # the plain layout has it in percent
    quantities = [name for name in (*quality.LIMITS, "pressure") if name in data]
    data = data[quantities]
    data.insert(0, "time", observations.times)

    marks = {}
    for (test, quantity), is_faulty in observations.faults.items():
        marks[f"{quantity}_{test}"] = is_faulty
    return data.assign(quality=quality_column(marks, len(data)), **observations.intervals)


def _low_sun_note(name: str, row_count: int, scheme: Scheme) -> str:
    """Return a note on the rows whose cloud fraction rests on a low sun alone."""
    opening = f"{name}: {row_count:,} rows are marked low_sun, since only a sun under 10 degrees shows their clouds."
    if scheme.takes_cloud_weight:
        return f"{opening} Their longwave is less certain."
    return f"{opening} This model may take an overcast sky for clear there; --model highland allows for a low sun."


def _quality_of_estimate(observations: Observations, dlr: np.ndarray, has_only_low_sun: BoolArray) -> pd.Categorical:
    """Return the faults of each row's inputs, and what was assumed or is doubtful in its longwave `dlr`."""
    marks = {}
    for (test, quantity), is_faulty in observations.faults.items():
        if quantity != "reflected":
            marks[f"{quantity}_{test}"] = is_faulty
    marks["default_pressure"] = np.isnan(observations.record.column("pressure"))
    marks["cloud_interpolated"] = observations.clouds.hours_since_sun > 0
    marks["low_sun"] = has_only_low_sun
    marks["above_black_body"] = dlr > observations.black_body
    marks["missing"] = np.isnan(dlr)
    return quality_column(marks, len(dlr))
