"""The passes that turn a portfolio's factors into registers, and its PDs into tables."""
