"""Choosing the subset and the amounts of shrinkage by the evidence, on reduced data."""
