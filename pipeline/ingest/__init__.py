"""The stages that bring input files into work stores."""
