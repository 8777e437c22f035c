"""Analyses and fits at stations: longwave models, clear days on slopes, the radiation balance, and validation.

The records come from `pipeline.sources.stations`. `row_analyses`, `calibration_analysis`, `rank_report` and
`budget_analysis` hold the work of the `tprad station` commands, and `validate` that of `tprad validate`.

Some words have a sense of their own here:

record, row : a station's series of measurements, and one time in it
pairing : a clear-sky longwave model with a cloudy-sky one, which is a `Scheme`
pair : a measurement and an estimate for the same interval
well lit : said of a row whose sun is high and unshaded, so that its shortwave tells of the clouds
mu : the cosine of the sun's zenith angle
"""
