"""The Python functions and estimators. Their public names are attributes of `eegnet`."""
