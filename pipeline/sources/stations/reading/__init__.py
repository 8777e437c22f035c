"""Readers of station files as people have them. `record.read` is the way in.

A file goes through these steps:

1. `unpacking` and `decoding` give its bytes and its text.
2. `networks` recognises its format. Plain tables and workbooks go to `delimited`, by way of `rows`.
3. `choosing` picks its columns, by their `names` and by whether all that the file says fits their `roles`.
4. `table` reads their `numbers`, `times`, `intervals` and `flags`, and `misfits` drops those that hold something else.
5. `joining` brings a station's tables to UTC, to tprad's `units` and to one set of rows.
6. `summary` says what was taken for what.

A *stamp* is the time that is written in a row, and a *cell* is one entry of a table.
"""
