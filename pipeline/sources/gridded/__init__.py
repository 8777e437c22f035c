"""Gridded weather: `formats` declares the sources, `catalogue` surveys their headers, `read` gives their values."""
