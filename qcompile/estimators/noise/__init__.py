"""Estimation on a noisy device."""
