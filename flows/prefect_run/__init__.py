"""Runs a plan as a Prefect flow."""
