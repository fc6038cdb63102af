"""The process that outlives a run, and makes the bench safe when the run dies or hangs."""
