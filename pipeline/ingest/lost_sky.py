"""Counts the missing values in a forcing's optional longwave and cloud cover, which a run does without."""

from collections.abc import Callable, Mapping

import numpy as np

from kernels.numerics.arrays import BoolArray
from kernels.numerics.timeline import Clock
from pipeline.core.base.period import Span
from pipeline.ingest.weather.empty_cells import Coverage
from pipeline.sources.gridded import read
from pipeline.sources.gridded.catalogue import Catalogue
from pipeline.sources.gridded.quantity_record import QuantityRecord
from pipeline.sources.gridded.read import Samples
from pipeline.sources.gridded.sky import SKY_ROLES


def counts(
    samples: Mapping[str, Samples],
    forcing: Catalogue,
    coverage: Mapping[str, Coverage],
    span: Span,
    counted: Callable[[Clock], BoolArray],
) -> dict[str, int]:
    """Return the number of missing values of each of the SKY_ROLES that has any.

    Times that no file holds, and cells that have no air either, are left out, since they have messages of their own.

    span : the time for which the samples were read
    counted : says which samples of a clock the unit counts
    """
    by_role = {}
    for role in sorted(SKY_ROLES.keys() & samples.keys()):
        of_role = samples[role]
        is_lost = np.isnan(of_role.values) & _is_in_files(forcing.series[role], span)
        if of_role.bridged is not None:
            is_lost &= ~of_role.bridged
        if "temperature" in coverage:
            is_lost &= coverage["temperature"].has_values
        by_role[role] = int((is_lost & counted(of_role.clock)).sum())
    return {role: count for role, count in by_role.items() if count}


def _is_in_files(record: QuantityRecord, span: Span) -> BoolArray:
    """Say, as (sample, 1, 1), which of a span's samples some file holds."""
    stamps = read.stamps_within(record, span)[record.earlier_stamps :]
    is_held = np.zeros(len(stamps), bool)
    for field in record.fields:
        is_held |= np.isin(stamps, field.stamps)
    return is_held[:, np.newaxis, np.newaxis]
