"""What a stage is: a store, its units, and the fingerprints that say which units are still to do."""
