"""The passes that turn an estimand about a portfolio into a complete expectation."""
