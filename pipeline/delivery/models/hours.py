"""What the forcing of every model is made from: the hours of seven variables."""

import json
from collections.abc import Collection
from pathlib import Path

from pipeline.core.base.errors import InputError
from pipeline.core.base.period import HOUR, label
from pipeline.core.base.spelling import unknown_name
from pipeline.delivery.reader import ProductReader, Sampling
from pipeline.delivery.selection import Selection

VARIABLES = ("dsr", "dlr", "air_temperature", "relative_humidity", "pressure", "wind_speed", "precipitation")
COMMAND_OF_MODEL = {"cosipy": "export", "smet": "extract", "fsm": "extract"}
SATURATED = 100.0  # %; the models take no higher humidity
PASCALS_PER_HPA = 100.0


def require_request(model: str, command: str, output: str | Path | None, refused: Collection[str]) -> None:
    """Raise InputError unless a command writes a model's forcing, has an output, and got no `refused` flags."""
    if model not in COMMAND_OF_MODEL:
        raise InputError(f"--for: {unknown_name('model', model, COMMAND_OF_MODEL)}")
    if COMMAND_OF_MODEL[model] != command:
        raise InputError(f"--for {model} belongs to `tprad {COMMAND_OF_MODEL[model]}`. Use that command.")
    if refused:
        raise InputError(f"--for {model} writes what that model reads. Leave out {' and '.join(refused)}.")
    if not output:
        raise InputError(f"--for {model} writes a file. Name it with --output.")


def select(store: ProductReader, model: str, start: str | None, end: str | None, allow_unfinished: bool) -> Selection:
    """Return the selection of VARIABLES. Raises InputError unless the store has them all, by the hour."""
    has_times = store.dims("quality")[0] == "time"
    if not has_times or store.sampling is not Sampling.MEAN or store.times.lengths[0] != HOUR:
        raise InputError(
            f'{store.path} does not hold hours, which --for {model} needs. Use the product "hourly" or "points", and '
            "add it to output.products if there is none."
        )
    lacking = [name for name in VARIABLES if name not in store.variables]
    if lacking:
        raise InputError(
            f"{store.path} lacks {', '.join(lacking)}, which --for {model} needs. Put this line under [output] in the "
            f"configuration, and run `tprad run` again:\nvariables = {json.dumps(_variables_with(store, lacking))}"
        )
    return Selection(store, VARIABLES, start, end, allow_unfinished)


def _variables_with(store: ProductReader, lacking: list[str]) -> list[str]:
    """Return the variables of the store's configuration, those of the store, and then some more."""
    configuration = json.loads(store.attrs["tprad_configuration"])
    configured = configuration.get("output", {}).get("variables", [])
    return list(dict.fromkeys([*configured, *filter(store.is_measure, store.variables), *lacking]))


def wind_height(store: ProductReader) -> float | None:
    """Return the height of the stored wind above the ground [m], or None if the forcing did not state it."""
    height = store.array("wind_speed").attrs.get("height_m")
    return float(height) if isinstance(height, int | float) else None


def wind_height_in_words(store: ProductReader) -> str:
    """Return the clause on the height of the stored wind."""
    return f"The height of the wind is {store.array('wind_speed').attrs['height']}"


def gap_error(selection: Selection, model: str, name: str, step: int, place: str) -> InputError:
    """Return the refusal of a missing value, at a step of the store, for a model that cannot take one."""
    start = int(selection.store.times.starts[step])
    return InputError(
        f"{selection.store.path}: {name} is missing at {place} in the hour from {label(start)} UTC, and {model} cannot "
        "run over a gap. Mend the forcing and repeat `tprad run`, or leave the gap out with --start and --end."
    )
