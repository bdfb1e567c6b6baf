"""Narrow circuits: obligors pass through a few qubits, their random bits made from a seed."""
