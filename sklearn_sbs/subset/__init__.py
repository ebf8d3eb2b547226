"""The simultaneous best subset estimators."""

__all__: list[str] = []  # sklearn_sbs itself exports them
