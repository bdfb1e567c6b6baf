"""VaR from an extreme value fit."""
