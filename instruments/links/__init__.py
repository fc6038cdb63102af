"""Messages to an instrument and their replies."""
