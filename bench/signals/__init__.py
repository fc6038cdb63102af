"""Measurement on sampled waveforms. Every figure is a Reading with its k = 2 uncertainty."""

from bench.signals.amplitude import Levels, mean, peak, peak_to_peak, state_levels
from bench.signals.brightness import lit_share
from bench.signals.cleaning import Spike, spikes, without_spikes
from bench.signals.cycles import cycle_frequencies, duty, frequency
from bench.signals.search import Threshold, search_threshold
from bench.signals.sine import SineFit, sine_fit
from bench.signals.steps import Linearity, linearity
from bench.signals.timing import edges, fall_time, rise_time, skew

__all__ = [
    "Levels",
    "Linearity",
    "SineFit",
    "Spike",
    "Threshold",
    "cycle_frequencies",
    "duty",
    "edges",
    "fall_time",
    "frequency",
    "linearity",
    "lit_share",
    "mean",
    "peak",
    "peak_to_peak",
    "rise_time",
    "search_threshold",
    "sine_fit",
    "skew",
    "spikes",
    "state_levels",
    "without_spikes",
]
