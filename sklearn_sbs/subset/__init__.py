"""The simultaneous best subset estimators."""
