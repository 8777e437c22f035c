"""Reads gridded weather, such as the forcing, and brings every format to one convention.

Planning reads headers only. `listing` finds an input's files and their variables (`header`), on disk
or `archived`. `catalogue` then chooses a record for each role and places it on the `source_grid`.
Units of work get the values from `read`. `raw` serves one quantity at its own time step.

Times are whole UTC minutes since 1970. The formats are declared in `pipeline.core.definitions.formats`.
"""
