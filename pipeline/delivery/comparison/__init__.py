"""Scores a product against another run or another gridded product, for `tprad compare`.

"Ours" is the store that is scored, and "theirs" is the reference. Both are read as a `Cube`: one
variable on intervals of time, latitude and longitude.
"""
