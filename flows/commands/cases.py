"""The command `cases`, which shows what terrain and multiple scattering each do to the overpass product."""

import contextlib
import functools
import tempfile
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from flows.terminal import console
from pipeline.core.base import storage
from pipeline.core.base.arguments import Names, as_names
from pipeline.core.base.errors import InputError
from pipeline.core.settings import Config
from pipeline.core.settings.load import load_config
from pipeline.core.settings.science import WITHIN_CLOUD
from pipeline.delivery.reader import ProductReader
from pipeline.delivery.reports.overwriting import input_files
from pipeline.delivery.reports.results import Output, report
from pipeline.delivery.reports.tables import REPORT_TYPES, Analysis, require_file_type, shown
from pipeline.operations import four_cases
from pipeline.stations import case_scores
from pipeline.stations.case_scores import OverTheDomain
from pipeline.stations.loading import Stations, checked
from pipeline.stations.observations import Observations

_MEANING_OF_OFF = {
    WITHIN_CLOUD: "Cases 1 and 2 leave out the light that bounces between cloud and ground, so they are darker.",
    "none": "In cases 1 and 2 a cloud neither dims the light that it scatters nor reflects the ground's.",
}
_NOT_THE_PAPERS = (
    "Li et al. (2023) do not say what they left out, and no reading of their equations gives their figures. "
    "So these two cases are not comparable with theirs."
)


def cases(
    config: str | Path,
    stations: Stations | None = None,
    output: Output = None,
    *,
    scattering: str = WITHIN_CLOUD,
    keep: Names = (),
    work: str | Path | None = None,
    progress: bool = False,
) -> Analysis:
    """Run the overpass product with terrain and multiple scattering on and off, as in Table 5 of Li et al. (2023).

    config : a configuration with [inputs.clouds]; its output is left as it is, and need not exist
    stations : a Station, several, or the path of a list of them; without any, the cases are scored against case 4
    output : a .html or .csv file, or a folder, for a report with CSV files; by default nothing is written
    scattering : the multiple scattering that cases 1 and 2 keep: that "within_cloud", or "none"
    keep : the checks whose failing values still count, of "limits", "stuck", "spike" and "snow"
    work : where the runs get a temporary folder, which the workers must reach; by default beside the configuration
    progress : show progress on standard error

    The table has the scores by time scale and case. Fluxes are in W m-2, and bias is the case minus the reference.
    Raises InputError if there are stations and none can be paired with an overpass.
    """
    require_file_type(output, REPORT_TYPES)
    settings = load_config(config)
    four_cases.check(settings, scattering)
    notes = [f"{_MEANING_OF_OFF[scattering]} {_NOT_THE_PAPERS}"]
    inputs = input_files(config)
    records: list[Observations] = []
    if stations is not None:
        records, station_notes, station_files = checked(stations, ["dsr"], (), as_names(keep))
        case_scores.require_some_overlap(records, settings)
        notes += station_notes
        inputs += station_files

    with storage.explained(config), _temporary_folder(settings, work) as folder:
        domain, pairs, warnings = _run_and_score(settings, scattering, records, folder, progress)
    notes += warnings

    results = {"": domain.table}
    heading = "dsr of each case against case 4, over the domain:"
    if pairs is not None:
        results = {
            "": case_scores.against_stations(pairs),
            "-stations": case_scores.by_station(pairs),
            "-pairs": pairs,
            "-domain": domain.table,
        }
        heading = "dsr_level of each case against the stations:"
        paired = set(pairs["station"])
        notes += [f"{each.name} has no pair, and was left out." for each in records if each.name not in paired]
    table = results[""]
    notes += _notes_on_absent_scales(table)

    from pipeline.stations import case_report  # matplotlib is slow to import

    sections = functools.partial(case_report.sections, domain, pairs)
    lead = f"The overpass product of {config}, from Terra and Aqua together. {notes[0]}"
    files = report(output, "cases", "Terrain and multiple scattering", lead, sections, results, notes[1:], inputs)
    return Analysis(table, tuple(notes), files, f"{heading}\n{shown(table)}")


@contextlib.contextmanager
def _temporary_folder(config: Config, work: str | Path | None) -> Iterator[Path]:
    """Yield an empty folder within `work`, or else beside the configuration, and delete it afterwards."""
    parent = storage.parse(work) if work else config.file.parent
    if storage.is_remote(parent):
        raise InputError(f"{parent}: the cases need a folder on a disk. Name one with --work.")
    try:
        temporary = tempfile.TemporaryDirectory(prefix=".tprad-cases-", dir=parent, ignore_cleanup_errors=True)
    except OSError as error:
        raise InputError(
            f"{parent}: cannot make a folder there ({error.strerror}). Name another with --work."
        ) from None
    with temporary as name:
        yield Path(name).resolve()


def _run_and_score(
    config: Config, scattering: str, records: list[Observations], folder: Path, progress: bool
) -> tuple[OverTheDomain, pd.DataFrame | None, list[str]]:
    """Return the cases over the domain, their pairs with the stations if there are any, and the runs' warnings."""
    from pipeline.operations.clusters import cluster  # Dask is slow to import

    stores = {}
    pairs = []
    warnings = []
    with console.Display() if progress else console.Silent() as listener, cluster.started(config) as mapper:
        for finished in four_cases.run(config, scattering, folder, mapper, listener):
            stores[finished.case] = [ProductReader(path) for path in finished.stores]
            warnings += finished.warnings
            if records:
                pairs.append(case_scores.station_pairs(finished.case, stores[finished.case], records))

    domain = OverTheDomain(stores)
    if domain.table.empty:
        raise InputError(f"{config.file}: no overpass gives the domain a value. Check inputs.clouds and the period.")
    all_pairs = pd.concat(pairs, ignore_index=True) if pairs else None
    return domain, all_pairs, list(dict.fromkeys(warnings))


def _notes_on_absent_scales(table: pd.DataFrame) -> list[str]:
    absent = [scale for scale in case_scores.SCALES if scale not in set(table["scale"])]
    if not absent:
        return []
    return [
        f"There are no {' or '.join(absent)} scores: such a mean needs an overpass on "
        f"{case_scores.LEAST_OVERPASS_DAYS:.0%} of its days."
    ]
