"""What users do with a bench."""
