"""Catching up, with an instrument that answers in order and is late at random."""

import random
from collections import deque
from contextlib import suppress

import pytest

from instruments.links.landmarks import Landmark, ScpiLandmark
from instruments.links.ports import Garbled


class Slow:
    identity = b"ACME,BOX,1,1"

    def __init__(self, chance, seed):
        self.chance, self.random, self.owed, self.mask = chance, random.Random(seed), deque(), b""

    def send(self, message, seconds=0):
        if message.startswith(b"*ESE "):
            self.mask = message[5:]
        else:
            self.owed.append({b"*IDN?": self.identity, b"*ESE?": self.mask}.get(message, message))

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


@pytest.mark.parametrize(
    "identity",
    [b"HP,6632B,0,1", b"B&K,9130,0,1.0", b"KORADKA3005PV2.0", b"Acme\xae,P1,0,1", b"Acme,P1,0,1\0"],
)
def test_an_identity_of_any_usual_form_is_reached(identity):
    instrument = Slow(0, 0)
    instrument.identity = identity
    instrument.owed += [b"+3.3E+00,+1.2E-02,0,1", b"ON"]
    ScpiLandmark().reach(instrument, instrument.send, 1, 1)
    assert not instrument.owed


def test_an_identity_that_a_reopened_port_cut_short_still_shows_the_next_to_be_stale():
    instrument, landmark = Slow(0, 0), Landmark(b"*IDN?", b",BOX,")
    instrument.owed.append(instrument.identity[2:])
    landmark.reach(instrument, instrument.send, 1, 1)
    with pytest.raises(Garbled, match="an earlier question"):
        landmark.check(b"LAB?", instrument.line())
    landmark.check(b"OUTP?", b"1")  # though the identity ends so
