"""Finding and making chip folders."""
