"""What many units add up to: bins, yield and exports."""
