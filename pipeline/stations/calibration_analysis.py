"""The work of `tprad station calibrate`: reads the stations, fits them, and writes the coefficients and the scores."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from kernels.physics.longwave_models import Scheme
from pipeline.core.definitions import longwave_schemes
from pipeline.delivery.reports import tables
from pipeline.delivery.reports.tables import Analysis, beside, shown
from pipeline.stations.calibrate import Calibration, calibrate
from pipeline.stations.loading import Stations, checked
from pipeline.stations.observations import MEASURED, with_model_inputs


def calibrate_stations(
    stations: Stations,
    output: str | Path | None,
    start: Scheme,
    folds: str,
    reference: str,
    keep: Sequence[str],
) -> Analysis:
    """Fit the pairing `start` to the stations, and write the result if there is an `output`.

    `folds` is one of `calibrate.SPLITS`. `reference` and `keep` are as for `loading.checked`.
    """
    required = with_model_inputs(MEASURED, start)
    records, notes, inputs = checked(stations, required, ["cloud_base"], keep, reference)
    calibration = calibrate(records, start, folds)
    notes += calibration.notes
    if reference != "long":
        notes.append(
            f"These coefficients go with --reference {reference}. A run takes its cloud fraction from Long's clear "
            "sky, so fit without that option for physics.longwave_coefficients."
        )

    files: tuple[Path, ...] = ()
    if output:
        names = [observations.name for observations in records]
        how_fitted = {"stations": names, "folds": folds, "reference": reference}
        files = _write(calibration, how_fitted, Path(output), inputs)
    return Analysis(calibration.table, tuple(notes), files, _summary(calibration, folds))


def _write(
    calibration: Calibration,
    how_fitted: Mapping[str, str | Sequence[str]],
    output: Path,
    inputs: list[Path],
) -> tuple[Path, Path]:
    """Write the scores and the coefficients, over none of the `inputs`, and return their paths."""
    base = tables.stem(output, "coefficients")
    scores_file = tables.write_csv(calibration.table, beside(base, "-scores.csv"), inputs)
    coefficient_file = beside(base, ".toml")
    text = longwave_schemes.as_toml(calibration.scheme, how_fitted)
    with tables.replacing(coefficient_file, inputs) as draft:
        draft.write_text(text, encoding="utf-8", errors="replace")
    return scores_file, coefficient_file


def _summary(calibration: Calibration, folds: str) -> str:
    """Return the text for the terminal: the RMSE of each model, and the fitted coefficients."""
    rmse = calibration.table.pivot_table(values="rmse", index=["rows", "station"], columns="model", sort=False)
    rmse = rmse.sort_index(level="rows", sort_remaining=False)
    lines = [
        f"RMSE in W m-2, fitted without the rows' own {folds}:",
        shown(rmse.reset_index()),
        longwave_schemes.describe(calibration.scheme),
    ]
    return "\n".join(lines)
