"""Lengths of time in seconds, the unit of a record's stamps."""

SECONDS_PER_MINUTE = 60
SECONDS_PER_HOUR = 3600
SECONDS_PER_DAY = 86400
