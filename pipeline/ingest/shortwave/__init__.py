"""Blends [inputs.shortwave] with the forcing, on that input's own cells. See docs/satellite-shortwave.md.

    seen.py, seen_scans.py, seen_gridded.py   the stages that turn the files into hourly fluxes, each with a weight
    hours.py                                  how they do that
    heights.py                                the height of each cell
    blend.py, blend_unit.py                   the stage that joins those fluxes to the forcing's weather
    reader.py                                 what brings the blend to a tile of a product

A UTC day rests on its own files alone, so a late or revised file redoes no other day.
"""
