"""Reading TOML files and users' Python."""
