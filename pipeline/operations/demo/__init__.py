"""Synthetic inputs for `tprad demo`: real coarse relief, with generated ridges, weather and clouds."""

from pipeline.operations.demo.folder import write, write_years
from pipeline.operations.demo.scene import DAY

__all__ = ["DAY", "write", "write_years"]
