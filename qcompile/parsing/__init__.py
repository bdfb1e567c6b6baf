"""Values, sections and documents as people write them, and the refusals of those that are wrong."""
