"""Readers that bring input files to one convention.

Nothing outside this package knows the quirks of a file format or of a data provider.
"""
