"""The classical answers to measures, by each of the engines."""
