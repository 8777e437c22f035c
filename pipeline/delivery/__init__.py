"""Getting data out of the stores: series, tables and files."""
