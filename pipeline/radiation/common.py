"""The stages that all products of a run rest on."""

from typing import NamedTuple

from pipeline.ingest.optics import OpticsInputs
from pipeline.terrain.stage import Terrain


class CommonStages(NamedTuple):
    """What all products of a job rest on."""

    terrain: Terrain
    optics: OpticsInputs
