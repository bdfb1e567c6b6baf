"""From an expectation to a kernel."""
