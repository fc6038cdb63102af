import contextlib


class NoGuard:
    """For runs in the test's own process: starting a guard would double their cost."""

    def __init__(self, *_):
        self.hearing_signals = contextlib.nullcontext
        self.tell = self.require = self.dismiss = lambda **_: None
