"""What the rest of the pipeline shares: basic types, definitions, stores, the configuration and provenance."""
