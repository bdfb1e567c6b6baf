"""Importance sampling inside the circuit."""
