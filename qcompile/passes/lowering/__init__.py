"""The passes that turn any complete expectation into a circuit."""
