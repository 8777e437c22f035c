"""The stage that derives slope, horizons and sky view from the elevation, or from the DEM's finer pixels."""
