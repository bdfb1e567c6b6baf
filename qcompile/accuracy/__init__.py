"""Measures how far a change to an expectation moves its value, and the uncertainty of that."""
