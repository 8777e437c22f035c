"""Readers that bring input files to one convention.

Nothing outside this package knows a source's quirks.
"""
