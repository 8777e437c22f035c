"""Time, space, files and errors."""
