"""Shares the mean loss in a tail among groups, from exact conditional laws or from shared paths."""
