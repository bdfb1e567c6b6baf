"""The passes that do importance sampling inside the circuit, so that fewer iterates are needed."""
