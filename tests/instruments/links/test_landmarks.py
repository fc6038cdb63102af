"""Catching up, with an instrument that answers in order and is late at random."""

import random
from collections import deque
from contextlib import suppress

import pytest

from instruments.links.landmarks import ScpiLandmark
from instruments.links.ports import Garbled


class Slow:
    def __init__(self, chance, seed):
        self.chance, self.random, self.owed, self.mask = chance, random.Random(seed), deque(), b""

    def send(self, message, seconds=0):
        if message.startswith(b"*ESE "):
            self.mask = message[5:]
        else:
            self.owed.append({b"*IDN?": b"ACME,BOX,1,1", b"*ESE?": self.mask}.get(message, message))

    def line(self, deadline=None):
        if not self.owed or self.random.random() < self.chance:
            raise TimeoutError
        return self.owed.popleft()


@pytest.mark.parametrize("chance", [0.1, 0.3])
def test_no_run_of_timeouts_and_new_processes_gives_a_wrong_number(chance, monkeypatch):
    masks = random.Random(0)
    monkeypatch.setattr("secrets.SystemRandom", lambda: masks)
    answered = []
    for seed in range(30):
        instrument, landmark, is_in_step = Slow(chance, seed), ScpiLandmark(), False
        for question in (b"%d.5" % number for number in range(200)):
            if instrument.random.random() < 0.4:
                landmark, is_in_step = ScpiLandmark(), False
            was_in_step, is_in_step = is_in_step, False
            with suppress(TimeoutError, Garbled):
                if not was_in_step:
                    landmark.reach(instrument, instrument.send, 1, 1)
                instrument.send(question)
                landmark.check(question, reply := instrument.line())
                answered.append((question, reply))
                is_in_step = True
    assert len(answered) > 500
    assert all(question == reply for question, reply in answered)
