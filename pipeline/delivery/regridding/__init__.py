"""Brings maps onto other grids, keeping their means over areas."""
