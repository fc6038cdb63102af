"""What the scope drivers share."""
