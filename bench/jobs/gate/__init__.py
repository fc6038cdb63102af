"""The CI gate: a golden unit against its baseline."""
