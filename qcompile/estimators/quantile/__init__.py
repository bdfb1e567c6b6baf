"""The search for a quantile."""
