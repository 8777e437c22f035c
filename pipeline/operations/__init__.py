"""Plans, runs, verifies and reprocesses the products, and fetches their inputs."""
