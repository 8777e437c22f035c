"""What every other part of the pipeline builds on: time, space, files and errors."""
