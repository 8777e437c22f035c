"""Readers of station files as people have them. `record.read` is the way in.

A file goes through these steps:

1. `unpacking` and `decoding` give its bytes and its text.
2. `networks` recognises its format. Plain tables and workbooks go to `delimited`, by way of `rows`.
3. `table` picks its columns, with the help of `names`, `numbers` and `times`.
4. `joining` brings a station's tables to UTC, to tprad's `units` and to one set of rows.

A *stamp* is the time that is written in a row, and a *cell* is one entry of a table.
"""
