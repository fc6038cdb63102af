"""Turns a datasheet's table, saved as CSV or xlsx, into rows of a datasheet file."""
