"""Tells whether a data set gives the wind speed and the precipitation, which a run reads only if it is asked to."""

from typing import NamedTuple

from pipeline.core.base.errors import InputError
from pipeline.operations.inspection.finding import as_toml
from pipeline.operations.inspection.forcing import ALL_TIME, ForcingReading
from pipeline.sources.gridded import passed_through, readings
from pipeline.sources.gridded.passed_through import WHOLE, WIND


class Offer(NamedTuple):
    """What a data set has of the two."""

    variables: list[str]  # their names in output.variables
    names_in_files: set[str]
    sentences: list[str]  # how each is read, or why it cannot be

    @property
    def advice(self) -> list[str]:
        """The sentence that says how to get them, if there are any."""
        if not self.variables:
            return []
        names = " and ".join(map(as_toml, self.variables))
        return [f"For a snow or glacier model, the forcing also gives {names}, which output.variables can name."]


def offer(reading: ForcingReading) -> Offer:
    """Return what a data set offers. A fault in these variables is told, but hinders no run that does without them."""
    found = Offer([], set(), [])
    source = reading.source
    try:
        listing = reading.listing_of(passed_through.quantities(WHOLE))
    except InputError as error:
        return found._replace(sentences=[str(error)])

    for need, variable in WHOLE.items():
        try:
            parts = passed_through.best_parts(need, listing, source, ALL_TIME)
        except InputError as error:
            found.sentences.append(str(error))
            continue
        if not parts:
            continue
        found.variables.append(variable)
        found.names_in_files.update(record.fields[0].name for record in parts.values())
        found.sentences.extend(readings.taken(parts.values(), source))
        if need == WIND:
            found.sentences.append(f"The height of the wind is {passed_through.wind_attrs(parts, source)['height']}.")
    return found
