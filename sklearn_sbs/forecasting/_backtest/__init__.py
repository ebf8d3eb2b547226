"""Comparing forecasters on past dates."""
