"""Reads and writes files of refitted coefficients for the radiation balance."""

import math
from pathlib import Path

import tomlkit

from kernels.physics import budget
from kernels.physics.budget import Coefficients
from pipeline.core.base.errors import InputError
from pipeline.core.base.toml import read_versioned

FORMAT_VERSION = 1
_REMEDY = "Give a file that `tprad station budget --refit` wrote."


def load(file: Path) -> tuple[str, Coefficients]:
    """Return the name of a file's albedo formula, and the coefficients of each regression.

    Raises InputError if the file cannot be read, is of a newer format, or lacks any of these.
    """
    content = read_versioned(file, FORMAT_VERSION, _REMEDY)
    table = content.get("budget")
    if not isinstance(table, dict) or not _is_formula(table.get("formula")):
        raise InputError(f"{file}: it has no [budget] table with a known formula. {_REMEDY}")

    formula = table["formula"]
    coefficients = {}
    for name, published in budget.published(formula).items():
        if not _are_finite_numbers(table.get(name), len(published)):
            raise InputError(f"{file}: budget.{name} must be {len(published)} finite numbers. {_REMEDY}")
        coefficients[name] = table[name]
    return formula, coefficients


def as_toml(formula: str, coefficients: Coefficients) -> str:
    """Return the text of a file from which `load` reads this albedo formula and these coefficients."""
    table = tomlkit.table()
    table["formula"] = formula
    for name, values in coefficients.items():
        table[name] = [float(value) for value in values]
    return tomlkit.dumps({"format_version": FORMAT_VERSION, "budget": table})


def describe(formula: str | None, coefficients: Coefficients | None) -> str:
    """Return a line that identifies the regressions. None stands for the nearest formula, or the published values.

    Stores hold this text in their settings and fingerprints, so a change to it would make them stale.
    """
    formula_text = formula or "nearest"
    if not coefficients:
        return f"{formula_text} formula, as published"
    return f"{formula_text} formula, {dict(coefficients)}"


def _is_formula(name: object) -> bool:
    return isinstance(name, str) and name in budget.FORMULAS


def _are_finite_numbers(values: object, count: int) -> bool:
    """Return whether a TOML value is a list of `count` finite numbers. True and false are not numbers."""
    if not isinstance(values, list) or len(values) != count:
        return False
    return all(type(value) in (int, float) and math.isfinite(value) for value in values)
