"""How far a change to an expectation moves its value, and how sure that is."""
