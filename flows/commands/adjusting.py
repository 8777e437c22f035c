"""The command `adjust`. `pipeline.stations.adjusting` does its work."""

from pathlib import Path

from pipeline.core.base.arguments import Names, as_names
from pipeline.delivery.reports.results import Output
from pipeline.delivery.reports.tables import Analysis, require_file_type
from pipeline.stations.loading import Stations


def adjust(
    source: str | Path,
    stations: Stations,
    output: Output = None,
    *,
    product: str | None = None,
    keep: Names = (),
) -> Analysis:
    """Learn a product's systematic errors at stations, by season, hour and sky, for `physics.adjustment`.

    source : a configuration, an output folder or one store, with hours of `dsr_level`, `dlr_level` or both
    stations : a Station, several, or the path of a list of them
    output : a .toml file for the fit, or a folder; an HTML report and CSV files go beside it. By
        default nothing is written.
    product : "hourly" or "points"; by default a station's own point if it has one, and else its cell
    keep : the checks whose failing values still count, of "limits", "stuck", "spike" and "snow"

    The table has the errors before and after, on left-out times and stations, and says what was
    declined. Raises InputError if no station shares two weeks of hours with the product.
    """
    from pipeline.stations.adjusting import analysis  # matplotlib is slow to import

    require_file_type(output, (".toml",))
    return analysis.adjust(source, stations, output, product, as_names(keep))
