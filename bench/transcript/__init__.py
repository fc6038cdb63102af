"""Runs the plans again on a transcript's answers: see `bench.transcript.replay.replay`."""
