"""Configuration, readers, stages, stores and reports. Private to tprad; the public API is `tprad`."""
