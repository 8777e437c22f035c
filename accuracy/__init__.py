"""Reproduces the tables of docs/accuracy.md from a folder of real files: python -m accuracy FOLDER [PART ...]

The folder is laid out as that of TPRAD_REAL_DATA, which the page describes. The tests in tests/real put bounds on
the same figures, and take them from here.

A part is a module with a function `tables(data, scratch)`, which takes that folder and an empty one of its own, and
returns a list of `tables.Table`. To add one, list it in `__main__.PARTS`, and mark its tables' places on the page.
"""
