"""The simultaneous best subset estimators, which `sklearn_sbs` itself exports."""
