"""Says what tprad sees in input files, and writes a configuration for them. Only `starter` writes anything.

1. `inventory` lists the files, and `kinds` tells what each is.
2. `gridded` and `formats` sort gridded weather into data sets, and `forcing` reads one as a run would.
3. `terrain`, `satellite`, `stations` and `gridded_finding` each make a `Finding` of a group of files.
4. `report` puts those together for `tprad inspect`, and `coverage` and `starter` a configuration for `tprad init`.
"""
