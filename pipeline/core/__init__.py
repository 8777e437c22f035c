"""What every other part of the pipeline rests on."""
