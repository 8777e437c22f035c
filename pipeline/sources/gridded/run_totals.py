"""Turns totals that build up from the start of a model's run, as WRF's precipitation does, into what each step adds."""

import numpy as np
from numpy.typing import NDArray

from pipeline.core.base.errors import InputError
from pipeline.core.base.period import label
from pipeline.core.definitions.quantities import QUANTITIES
from pipeline.sources.gridded.quantity_record import QuantityRecord


def increments(totals: NDArray[np.float32], stamps: NDArray[np.int64], record: QuantityRecord) -> NDArray[np.float32]:
    """Return the mean rate in the step before each of some consecutive stamps, and NaN for the first.

    totals : those of one run, as (stamp, row, column), already divided by the record's `divisor`

    Raises InputError if a total falls, since what was added in that step is then not known.
    """
    added = np.diff(totals, axis=0, prepend=np.float32(np.nan))
    has_fallen = (added < QUANTITIES[record.quantity].low).any(axis=(1, 2))
    if has_fallen.any():
        stamp = int(stamps[has_fallen.argmax()])
        raise InputError(
            f"{record.field_near(stamp + record.offset)} is read as a total since the run began, but falls at "
            f"{label(stamp)}. If the file joins several runs, use each run's own files. If WRF ran with bucket_mm, "
            "add the emptied buckets back, as RAINNC + BUCKET_MM * I_RAINNC and likewise for RAINC."
        )
    return added
