"""Chooses the longwave models by name, and reads and writes files of their coefficients.

A scheme, or pairing, has a model for each `sky`: "clear" and "cloudy". A pair is a pairing that has a name in PAIRS.
A set is one named list of a model's coefficients.
"""

import ast
import math
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import tomlkit
from tomlkit.items import Table

from kernels.physics.longwave_models import CLEAR, CLOUDY, Choice, Scheme
from pipeline.core.base.errors import InputError
from pipeline.core.base.spelling import unknown_name
from pipeline.core.base.toml import read_versioned

FORMAT_VERSION = 1
TABLES = {"clear": CLEAR, "cloudy": CLOUDY}
# The clear and the cloudy model of each named pair
PAIRS = {
    "mountain": ("mountain", "mountain"),
    "long2021": ("dilley_obrien", "lhomme"),
    "highland": ("highland", "highland"),
}
DEFAULT = "highland"
# A half that is not named, tprad's own model, and no cloudy model at all.
_NOT_FROM_PAPERS = (None, "mountain", "none")
# What `describe` writes, such as "clear brunt [0.52, 0.065]; cloudy none []".
_DESCRIPTION = re.compile(r"clear (\w+) (\[[-+\d.e, ]*\]); cloudy (\w+) (\[[-+\d.e, ]*\])")
_DELETE = "\x7f"  # the control character DEL, which TOML does not allow in a string
_REMEDY = "Give a file that `tprad station calibrate` wrote."


def choice(sky: str, name: str) -> Choice:
    """Return the model and the coefficients that "model" or "model:set" names. A model alone has its first set.

    Raises ValueError for an unknown model or set.
    """
    models = TABLES[sky]
    model, _, set_name = name.partition(":")
    if model not in models:
        raise ValueError(unknown_name(f"{sky}-sky model", model, models))
    sets = models[model].sets
    if not set_name:
        set_name = next(iter(sets))
    if set_name not in sets:
        raise ValueError(unknown_name(f"coefficient set of {model}", set_name, sets))
    return Choice(model, sets[set_name])


def names(sky: str) -> list[str]:
    """Return a name for every model with each of its sets: "model" for the first, and "model:set" for the others."""
    all_names = []
    for model, definition in TABLES[sky].items():
        _, *other_sets = definition.sets
        all_names.append(model)
        all_names += [f"{model}:{set_name}" for set_name in other_sets]
    return all_names


def resolve(
    pair: str | None = None,
    clear: str | None = None,
    cloudy: str | None = None,
    file: Path | None = None,
) -> Scheme:
    """Return the pairing of a coefficient `file`, or else of a `pair` in PAIRS, with either half replaced.

    `clear` and `cloudy` are names for `choice`. Without a file or a pair, a paper's model gets its other half from
    "long2021" (Long et al. 2021), a half of "highland" from that pair, and any other model from "mountain". No name
    at all gives the default.

    Raises InputError for an unknown name, or a file that `load` refuses.
    """
    if pair and pair not in PAIRS:
        raise InputError(unknown_name("longwave model", pair, PAIRS))
    if not pair:
        pair = _pair_to_complete(clear, cloudy)

    try:
        scheme = load(file) if file else _named_pair(pair)
        if clear:
            scheme = scheme._replace(clear=choice("clear", clear))
        if cloudy:
            scheme = scheme._replace(cloudy=choice("cloudy", cloudy))
    except ValueError as error:
        raise InputError(str(error)) from None
    return scheme


def describe(scheme: Scheme) -> str:
    """Return a line with both models and their coefficients.

    Stores hold this text in their settings and fingerprints, so a change to it would make them stale.
    """
    clear = f"clear {scheme.clear.model} {list(scheme.clear.coefficients)}"
    cloudy = f"cloudy {scheme.cloudy.model} {list(scheme.cloudy.coefficients)}"
    return f"{clear}; {cloudy}"


def name_if_any(description: str) -> str:
    """Return the name of the pair in PAIRS that a description is of, or else the description itself."""
    for name in PAIRS:
        if describe(_named_pair(name)) == description:
            return name
    return description


def name_or_description(scheme: Scheme) -> str:
    """Return the text under which a version of the output remembers a pairing."""
    return name_if_any(describe(scheme))


def is_description(text: str) -> bool:
    """Say whether a text is what `describe` gives for models that this release has."""
    try:
        _from_description(text)
    except (ValueError, SyntaxError):
        return False
    return True


def from_name_or_description(text: str) -> Scheme:
    """Return the pairing that `name_or_description` has given a text for."""
    if text in PAIRS:
        return _named_pair(text)
    return _from_description(text)


def _from_description(text: str) -> Scheme:
    match = _DESCRIPTION.fullmatch(text)
    if not match:
        raise ValueError(f"{text!r} describes no pairing of longwave models")
    clear_model, clear_list, cloudy_model, cloudy_list = match.groups()
    return Scheme(
        _described_choice("clear", clear_model, clear_list),
        _described_choice("cloudy", cloudy_model, cloudy_list),
    )


def _described_choice(sky: str, model: str, listed: str) -> Choice:
    """Return a model with the coefficients in a list's text. Integers stay so, for `describe` to give the same text."""
    coefficients = tuple(ast.literal_eval(listed))
    if len(coefficients) != len(choice(sky, model).coefficients):
        raise ValueError(f"{model} does not take {len(coefficients)} coefficients")
    return Choice(model, coefficients)


def load(file: Path) -> Scheme:
    """Return the pairing of a coefficient file.

    Raises InputError if the file cannot be read, is of a newer format, or lacks a model or its coefficients.
    """
    content = read_versioned(file, FORMAT_VERSION, _REMEDY)
    choices = []
    for sky in TABLES:
        try:
            choices.append(_read_choice(sky, content[sky]))
        except (KeyError, TypeError, AttributeError, ValueError) as error:
            raise InputError(f"{file}: [{sky}] needs a model and its coefficients ({error}). {_REMEDY}") from None
    return Scheme(*choices)


def as_toml(scheme: Scheme, how_fitted: Mapping[str, str | Sequence[str]]) -> str:
    """Return the text of a file from which `load` reads this pairing.

    `how_fitted` becomes the table [fit], which is only for people to read.
    """
    fit_table = tomlkit.table()
    for key, value in how_fitted.items():
        fit_table[key] = _without_delete(value)

    document = tomlkit.document()
    document["format_version"] = FORMAT_VERSION
    document["clear"] = _model_table("clear", scheme.clear)
    document["cloudy"] = _model_table("cloudy", scheme.cloudy)
    document["fit"] = fit_table
    return tomlkit.dumps(document)


def _pair_to_complete(clear: str | None, cloudy: str | None) -> str:
    """Return the pair that supplies the half or halves that are not named.

    "mountain" is spelt out so that a named half keeps its partner even if DEFAULT changes.
    """
    if not (clear or cloudy):
        return DEFAULT
    if "highland" in (clear, cloudy):
        return "highland"
    if clear in _NOT_FROM_PAPERS and cloudy in _NOT_FROM_PAPERS:
        return "mountain"
    return "long2021"


def _named_pair(pair: str) -> Scheme:
    clear, cloudy = PAIRS[pair]
    return Scheme(choice("clear", clear), choice("cloudy", cloudy))


def _read_choice(sky: str, table: dict[str, Any]) -> Choice:
    """Return the model and the coefficients in one table of a file. `load` explains whatever a malformed one raises."""
    published = choice(sky, table["model"])
    count = len(published.coefficients)
    values = table["coefficients"]
    if len(values) != count or not all(_is_finite_number(value) for value in values):
        raise ValueError(f"{published.model} takes {count} finite numbers")
    return Choice(published.model, tuple(float(value) for value in values))


def _is_finite_number(value: object) -> bool:
    if isinstance(value, bool) or not isinstance(value, int | float):
        return False
    return math.isfinite(value)


def _model_table(sky: str, chosen: Choice) -> Table:
    """Return one model's table of a file. Its comment is the equation that opens the docstring of the model's form."""
    form = TABLES[sky][chosen.model].form
    equation = str(form.__doc__).splitlines()[0]
    model = tomlkit.string(chosen.model)
    model.comment(equation)
    model.trivia.comment_ws = "  "  # stores record the hash of the file, so its spacing is fixed

    table = tomlkit.table()
    table["model"] = model
    table["coefficients"] = list(chosen.coefficients)
    return table


def _without_delete(text: str | Sequence[str]) -> str | list[str]:
    """Return a string or a list of them, such as stations' names, with a space for each control character DEL."""
    if isinstance(text, str):
        return text.replace(_DELETE, " ")
    return [item.replace(_DELETE, " ") for item in text]
