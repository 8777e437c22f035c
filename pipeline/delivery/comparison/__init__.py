"""A product against another run or another gridded product, as `tprad compare` scores it."""
