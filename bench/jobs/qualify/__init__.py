"""Tests the tests: plants bad and barely good parts on a virtual bench, and sees what is caught."""
