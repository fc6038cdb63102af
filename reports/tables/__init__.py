"""The readers of users' tables."""
