"""The passes that turn a netting set into a kernel, by the default or the published method."""
