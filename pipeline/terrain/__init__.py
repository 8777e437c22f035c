"""The stage that derives slope, horizons and sky view from the elevation."""
