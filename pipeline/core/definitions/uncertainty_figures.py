"""The figures of the uncertainty, as `python -m accuracy.uncertainty_fit` writes them.

Stores go on with the figures that they began with, so other figures in a later release need a new method.
"""

# The members of `ShortwaveFigures`, by source
SHORTWAVE = {
    "reanalysis": (0.112, 0.313, 0.0885, 1.0),
    "satellite": (0.0806, 0.19, 0.0194, 0.834),
    "fy4": (0.204, 0.18, 0.0894, 1.53),
}
# The members of `LongwaveFigures`, by method
LONGWAVE = {
    "highland": (22.5, 26.8, 16.5, 18.0, 31.5, 21.0),
    "mountain": (26.5, 29.3, 15.7, 33.5, 32.4, 19.5),
    "forcing": (29.1, 34.1, 22.1, 32.2, 36.5, 24.9),
}
# The members of `Correlation`, by quantity
CORRELATIONS = {
    "dsr": (0.24, 0.24, 10),
    "dlr": (0.28, 0.34, 24),
}
