"""All that adapts to sktime: the base forecaster and transformer, pipelines and rollback."""
