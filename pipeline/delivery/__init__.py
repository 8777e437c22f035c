"""Getting data out of the stores: series, tables, files, comparisons and pictures."""
