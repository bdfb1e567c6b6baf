"""Matrices with names: of rating transitions, and of the factors' correlations."""
