"""What many units add up to: bins and yield."""
