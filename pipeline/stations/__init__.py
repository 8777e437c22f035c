"""Station records: reading, quality control, and the analyses of Long et al. and Liu et al."""
