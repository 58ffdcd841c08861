"""The output folder, resuming and MLflow: what is wrapped around an experiment to keep its results."""
