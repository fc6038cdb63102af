"""What the drivers of sources share."""
