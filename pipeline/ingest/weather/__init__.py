"""Turns the forcing's samples into hourly fields that can be interpolated between cells of different heights.

Each of `air`, `shortwave`, `cloud` and `longwave` derives some of the WEATHER fields, and returns them with their
quality. Arrays are (hour, row, column) unless a docstring says otherwise. Each field reaches one cell beyond its
valid ones, so that interpolation fills those to their edges.
"""
