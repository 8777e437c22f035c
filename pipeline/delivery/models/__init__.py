"""Writes the hours as the forcing of snow and glacier models: COSIPY, SNOWPACK and FSM2.

Each gets `dsr` and `dlr`, the fluxes on the slope, and is told how to leave them as they are.
"""
