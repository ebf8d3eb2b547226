"""Compilation, extras, argument checks, size limits and saved-model versions."""
