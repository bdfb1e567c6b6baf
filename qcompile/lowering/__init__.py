"""From a kernel to a circuit of blocks. Nothing here knows what the kernel was compiled from."""
