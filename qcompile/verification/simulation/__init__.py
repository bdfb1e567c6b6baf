"""Simulators of native gates: on sampled paths, and on the full state."""
