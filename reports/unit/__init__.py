"""The outputs of one unit."""
