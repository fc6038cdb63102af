"""`elbench doctor`: checks a bench, and says how to mend it."""
