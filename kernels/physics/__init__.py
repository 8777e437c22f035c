"""The formulas, one module for each topic. All run in NumPy; those under `@formula` run in compiled loops too."""
