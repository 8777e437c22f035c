"""All that a user can name: variables, formats, quantities and methods."""
