"""conf/ and overrides to typed settings."""
