"""Compiled loops that apply the formulas to every cell of a tile."""
