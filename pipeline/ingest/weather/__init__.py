"""Turns the forcing's samples into hourly fields that can be interpolated between cells of different heights.

Each of `air`, `shortwave`, `cloud` and `longwave` derives some of the WEATHER fields, and returns them with their
quality. Arrays are (hour, row, column) unless a docstring says otherwise. Each field reaches one cell beyond its
valid ones (`resample.grow`), so that interpolation fills those to their edges.

A "sample" is one value of the forcing in time: an instant, or the mean of an interval. A "clock" gives the times of
a quantity's samples. A "slot" is the longest time that divides both the hours and the samples.
"""
