"""A session on one bench, and its units."""
