"""Reads station records, and checks their values and their clocks."""
