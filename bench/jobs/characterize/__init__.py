"""Sweeps a chip's unchanged plans over conditions and units. See docs/characterization.md."""
