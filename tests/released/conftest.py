collect_ignore = ["0.1.0"]  # its chip folders are data
