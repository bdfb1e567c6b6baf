"""The kernel: a classical random program whose mean is `offset + scale * P(objective)`."""
