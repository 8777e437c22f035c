"""Goes through all the files under some paths, and puts the findings together."""

from collections.abc import Callable, Sequence
from pathlib import Path

import pandas as pd

from pipeline.core.base.errors import InputError
from pipeline.core.base.toml import read_toml
from pipeline.core.settings import unit_hints
from pipeline.core.settings.load import load_config
from pipeline.core.store import versions
from pipeline.core.store.store import Store
from pipeline.delivery.reports.tables import Analysis
from pipeline.operations.inspection import (
    gridded,
    gridded_finding,
    inventory,
    kinds,
    levels,
    satellite,
    scans,
    stations,
    terrain,
)
from pipeline.operations.inspection.finding import (
    DOUBT,
    MAX_ROWS_OF_A_LABEL,
    Finding,
    as_argument,
    as_toml,
    one_line,
    some_names,
    unreadable,
)
from pipeline.operations.inspection.inventory import Inventory
from pipeline.operations.inspection.kinds import Kind

MAX_GROUPS = 60  # the most groups of one kind that are described
SHORT_SERIES = 5  # of a longer series of tables or polygons, one file is described
MAX_TRIED = 3  # the files of such a series that are tried until one can be read


def inspect(paths: str | Path | Sequence[str | Path]) -> Analysis:
    """Return what tprad sees in some files, folders or patterns. Raises InputError if none of it can be read."""
    files = inventory.take(paths)
    findings = _findings(files)
    if not findings:
        causes = list(files.faults.values())[:MAX_ROWS_OF_A_LABEL]
        raise InputError("\n  and ".join(map(one_line, causes)))
    if files.faults:
        findings.append(unreadable(files.faults))

    table = pd.DataFrame(
        {
            "kind": finding.kind,
            "format": finding.format,
            "files": len(finding.paths),
            "first_file": str(finding.paths[0]),
            "doubts": "\n".join(finding.texts(DOUBT) + finding.texts("cause")),
            "configuration": "\n".join(finding.configuration),
            "command": finding.command_line,
        }
        for finding in findings
    )
    return Analysis(table, notes=(), files=(), _text="\n\n".join(map(str, findings)))


def _findings(files: Inventory) -> list[Finding]:
    by_kind = kinds.sort_out(files)
    of_scans, other_arrays = scans.set_apart(by_kind[Kind.ARRAYS], files)
    arrays = gridded.sort_out(other_arrays, files.faults)
    rasters = sorted(by_kind[Kind.RASTER] + arrays.rasters, key=str)
    tables = sorted(by_kind[Kind.TABLE] + arrays.stations, key=str)

    findings = terrain.of_rasters(rasters, files) if rasters else []
    findings += _one_by_one(by_kind[Kind.VECTOR], terrain.of_polygons, files)
    findings += [gridded_finding.of_data_set(data_set, files) for data_set in arrays.data_sets[:MAX_GROUPS]]
    findings += _not_described([path for data_set in arrays.data_sets[MAX_GROUPS:] for path in data_set.paths])
    findings += [levels.of_files(arrays.pressure_levels, files)] if arrays.pressure_levels else []
    findings += _one_by_one(arrays.heights, _of_forcing_heights, files)
    findings += satellite.findings(by_kind[Kind.HDF], files)
    findings += of_scans
    findings += _one_by_one(tables, stations.of_table, files)
    findings += _one_by_one(by_kind[Kind.OWN], _of_own, files)

    others = by_kind[Kind.OTHER]
    if not (rasters or by_kind[Kind.VECTOR] or arrays.data_sets):
        others += by_kind[Kind.COMPANION]
    if others and not findings:
        for path in others:
            files.faults[path] = f"{path}: by its name it is no input. Give a data file, such as a shapefile's .shp."
    elif others:
        finding = Finding("not used", others)
        finding.add("files", some_names([path.name for path in others]))
        findings.append(finding)
    return findings


def _one_by_one(paths: list[Path], describe: Callable[[Path], Finding], files: Inventory) -> list[Finding]:
    """Return a finding for each file, but only one for a long series. Unreadable files are entered as faults."""
    groups = []
    for series in inventory.in_series(paths):
        groups += [series] if len(series) > SHORT_SERIES else [[path] for path in series]

    findings = []
    for group in groups[:MAX_GROUPS]:
        for path in group[:MAX_TRIED]:
            try:
                finding = describe(path)
            except InputError as error:
                files.faults[path] = str(error)
                continue
            if len(group) > 1:
                finding.paths += [other for other in group if other != path and other not in files.faults]
                finding.add("opened", f"only this file of {len(group):,} that are named alike, up to {group[-1].name}")
            findings.append(finding)
            break
        else:
            findings += _not_described(group[MAX_TRIED:])
    return findings + _not_described([path for group in groups[MAX_GROUPS:] for path in group])


def _not_described(paths: list[Path]) -> list[Finding]:
    if not paths:
        return []
    finding = Finding("not described", paths)
    finding.add("files", f"{some_names([path.name for path in paths])}; inspect fewer files at a time")
    return [finding]


def _of_forcing_heights(path: Path) -> Finding:
    finding = Finding("heights of a forcing's cells", [path])
    finding.add("use", "beside the files of that forcing, which have the same grid")
    finding.configuration = ["[inputs.forcing]", f"elevation = {as_toml(as_argument(path))}"]
    return finding


def _of_own(path: Path) -> Finding:
    """Describe a store, an output folder, a configuration or a file of coefficients."""
    if path.is_dir():
        return _of_output(path) if inventory.is_output(path) else _of_store(path)

    content = read_toml(path, "configuration")
    if "format_version" in content:
        table, key = ("budget", "coefficients") if "budget" in content else ("physics", "longwave_coefficients")
        if "learnt_from" in content:
            key = "adjustment"
        finding = Finding("coefficients", [path])
        finding.configuration = [f"[{table}]", f"{key} = {as_toml(as_argument(path))}"]
        return finding
    config = load_config(path)
    finding = Finding("configuration", [path])
    finding.add("products", f"{', '.join(config.output.products)}, with {', '.join(config.output.variables)}")
    finding.add("period", f"{config.period.start} to {config.period.end or 'the end of the inputs'}")
    finding.add(DOUBT, *unit_hints.warnings(config))
    finding.command = ["tprad", "status", as_argument(path)]
    return finding


def _of_output(folder: Path) -> Finding:
    finding = Finding("output of tprad", [folder])
    stores = sorted(store.stem for store in versions.folder(folder).glob("*.zarr"))
    finding.add("stores", some_names(stores) or "none yet")
    finding.command = ["tprad", "status", "CONFIG"]
    return finding


def _of_store(path: Path) -> Finding:
    attrs = Store(path).attrs()
    finding = Finding("store of tprad", [path], str(attrs.get("title", "")))
    if attrs.get("tprad_variables"):
        finding.add("variables", some_names(attrs["tprad_variables"]))
    finding.add("use", "`tprad extract`, `export` and `plot` take its path; `tprad status` says if it is up to date")
    finding.command = ["tprad", "status", "CONFIG"]
    return finding
