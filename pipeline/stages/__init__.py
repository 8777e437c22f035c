"""The work itself. Each stage has a store, and a unit: a plain function that fills whole shards of it."""
