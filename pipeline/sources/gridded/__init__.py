"""Reads gridded weather, such as the forcing, and brings every format to one convention.

Planning reads headers only. `listing` finds an input's files and their variables (`header`), on disk
or `archived`. `catalogue` then chooses a record for each role and places it on the `source_grid`.
Units of work get the values from `read`. `raw` serves one quantity at its own time step.

Some words have a sense of their own here:

- A *field* is one variable of one file, and a *record* is one quantity's series through all its files.
- A *stamp* is a time as a file labels it. A *sample* is the instant or interval that the value stands for.
- To *survey* files is to read their headers.
- An argument `source` is usually the input, but `Field.source` is a file. *Source cells* are the input's own.

Times are whole UTC minutes since 1970. The formats are declared in `pipeline.core.definitions.formats`.
"""
