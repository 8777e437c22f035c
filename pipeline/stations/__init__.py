"""Analyses and fits at stations: longwave models, clear days on slopes, the radiation balance, and validation.

The records come from `pipeline.sources.stations`. `row_analyses`, `calibration_analysis`, `rank_report` and
`budget_analysis` hold the work of the `tprad station` commands.
"""
