"""Files of refitted coefficients for the radiation balance."""

import math
from pathlib import Path

from kernels.physics import budget
from kernels.physics.budget import Coefficients
from pipeline.core.base.errors import InputError
from pipeline.core.base.toml import read_versioned

FORMAT_VERSION = 1
_REMEDY = "Give a file that `tprad station budget --refit` wrote."


def load(file: Path) -> tuple[str, Coefficients]:
    """The albedo formula, and the coefficients of each regression."""
    table = read_versioned(file, FORMAT_VERSION, _REMEDY).get("budget")
    if not isinstance(table, dict) or table.get("formula") not in list(budget.FORMULAS):
        raise InputError(f"{file}: it has no [budget] table with a known formula. {_REMEDY}")
    for name, usual in budget.published(table["formula"]).items():
        k = table.get(name)
        if (
            not isinstance(k, list)
            or len(k) != len(usual)
            or not all(type(x) in (int, float) and math.isfinite(x) for x in k)
        ):
            raise InputError(f"{file}: budget.{name} must be {len(usual)} finite numbers. {_REMEDY}")
    return table["formula"], {name: table[name] for name in budget.published(table["formula"])}


def as_toml(formula: str, coefficients: Coefficients) -> str:
    lines = [f"format_version = {FORMAT_VERSION}", "", "[budget]", f'formula = "{formula}"']
    return "\n".join([*lines, *(f"{name} = {[float(x) for x in k]}" for name, k in coefficients.items()), ""])


def describe(formula: str | None, coefficients: Coefficients | None) -> str:
    return f"{formula or 'nearest'} formula, {dict(coefficients) if coefficients else 'as published'}"
