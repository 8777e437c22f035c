"""The formulas, one module for each topic. Each runs in NumPy, and is inlined into the compiled loops."""
