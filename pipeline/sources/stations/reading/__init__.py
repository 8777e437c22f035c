"""Readers of station files as people have them. `record.read` is the way in."""
