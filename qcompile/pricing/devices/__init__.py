"""Costs and runs on a device."""
