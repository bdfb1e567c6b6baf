"""The portfolio level of the IR, which a kernel is emitted from."""
