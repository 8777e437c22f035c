"""One function for each command. `flows.api` makes them public."""
