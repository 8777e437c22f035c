SHORTWAVE = (0.2, 0.2, 0.1, 1.0, 0.1, 0.1, 0.05, 1.0)
LONGWAVE = {"mountain": (20.0,) * 6}
CORRELATIONS = {"dsr": (0.1, 0.3, 10), "dlr": (0.3, 0.3, 24)}
