"""The passes that turn a question about a portfolio into a complete expectation."""
