"""How kernels are compiled, and interpolation in space and time. The physical formulas are in `physics`."""
