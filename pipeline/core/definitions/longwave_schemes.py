"""Chooses the longwave models by name, and reads and writes files of their coefficients."""

import json
import math
from pathlib import Path
from typing import Any

from kernels.physics.longwave_models import CLEAR, CLOUDY, Choice, Scheme
from pipeline.core.base.errors import InputError
from pipeline.core.base.spelling import unknown
from pipeline.core.base.toml import read_versioned

FORMAT_VERSION = 1
PAIRS = {"mountain": ("mountain", "mountain"), "long2021": ("dilley_obrien", "lhomme")}
DEFAULT = "mountain"
TABLES = {"clear": CLEAR, "cloudy": CLOUDY}


def choice(sky: str, name: str) -> Choice:
    """From "model" or "model:set". Raises ValueError."""
    model, _, chosen = name.partition(":")
    if model not in TABLES[sky]:
        raise ValueError(unknown(f"{sky}-sky model", model, TABLES[sky]))
    sets = TABLES[sky][model].sets
    if chosen and chosen not in sets:
        raise ValueError(unknown(f"coefficient set of {model}", chosen, sets))
    return Choice(model, sets[chosen or next(iter(sets))])


def names(sky: str) -> list[str]:
    """Of every model with every set."""
    return [model + f":{own}" * bool(n) for model, entry in TABLES[sky].items() for n, own in enumerate(entry.sets)]


def resolve(
    pair: str | None = None, clear: str | None = None, cloudy: str | None = None, file: Path | None = None
) -> Scheme:
    """A named pair or a file's, with either half replaced. A paper's model alone is paired with Long's other half."""
    try:
        usual = "long2021" if {clear, cloudy} - {None, "mountain", "none"} else DEFAULT
        if pair and pair not in PAIRS:
            raise ValueError(unknown("longwave model", pair, PAIRS))
        base = load(file) if file else Scheme(*map(choice, TABLES, PAIRS[pair or usual]))
        return Scheme(
            choice("clear", clear) if clear else base.clear, choice("cloudy", cloudy) if cloudy else base.cloudy
        )
    except ValueError as error:
        raise InputError(str(error)) from None


def describe(scheme: Scheme) -> str:
    return "; ".join(f"{sky} {model} {list(k)}" for sky, (model, k) in zip(TABLES, scheme, strict=True))


def load(file: Path) -> Scheme:
    remedy = "Give a file that `tprad station calibrate` wrote."
    content = read_versioned(file, FORMAT_VERSION, remedy)
    choices = []
    for sky in TABLES:
        try:
            model, count = (found := choice(sky, content[sky]["model"])).model, len(found.k)
            k = content[sky]["coefficients"]
            if len(k) != count or not all(type(value) in (int, float) and math.isfinite(value) for value in k):
                raise ValueError(f"{model} takes {count} finite numbers")
        except (KeyError, TypeError, AttributeError, ValueError) as error:
            raise InputError(f"{file}: [{sky}] needs a model and its coefficients ({error}). {remedy}") from None
        choices.append(Choice(model, tuple(map(float, k))))
    return Scheme(*choices)


def as_toml(scheme: Scheme, fit: dict[str, Any]) -> str:
    """`fit` says how it was made, for people."""
    lines = [f"format_version = {FORMAT_VERSION}"]
    for sky, (model, k) in zip(TABLES, scheme, strict=True):
        form = str(TABLES[sky][model].form.__doc__).splitlines()[0]
        lines += ["", f"[{sky}]", f'model = "{model}"  # {form}', f"coefficients = {list(k)}"]
    lines += ["", "[fit]", *(f"{key} = {json.dumps(value, ensure_ascii=False)}" for key, value in fit.items())]
    return "\n".join(lines).replace("\x7f", " ") + "\n"
