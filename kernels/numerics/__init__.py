"""How kernels are compiled, and interpolation in space and time. Nothing here knows of radiation."""
