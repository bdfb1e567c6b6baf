"""Simulated losses, plainly or by importance sampling, and their statistics."""
