"""Keeps a unit's traffic as a transcript, which bench.transcript replays."""
