"""Other people's clients read from each twin what our driver read."""

from contextlib import closing, contextmanager

import numpy as np
import pytest

from instruments.roles import Channel, Trigger
from tests.instruments.support import on_twin


def lamp(times):
    return 120 + 60 * np.sin(2 * np.pi * 400 * times)


@contextmanager
def captured(model):
    """A lamp through a 100:1 probe, with the screen's centre far from zero."""
    with on_twin(model, "scope") as (scope, twin, wires):
        wires.signals["scope.1"] = lambda times: lamp(times) / 100
        yield twin, scope.capture({1: Channel(40, 200, 100)}, 0.004, 4000, Trigger(1, 120))[1]
        assert not twin.errors


def assert_same(ours, times, volts, tolerance):
    assert np.ptp(ours.volts) > 115
    assert np.abs(np.interp(ours.times, times, volts) - ours.volts).max() <= tolerance


@pytest.mark.parametrize(("form", "tolerance"), [("WORD", 1e-3), ("BYTE", 0.9)])
def test_keyoscacquire_reads_the_keysight(monkeypatch, form, tolerance):
    from keyoscacquire import Oscilloscope

    monkeypatch.setenv("PYVISA_LIBRARY", "@py")
    with captured("keysight-infiniivision") as (twin, ours):
        asked = twin.stored("WAVeform:POINts")
        with Oscilloscope(twin.resource, verbose=False) as theirs:
            theirs.write(f":WAV:POIN {asked}")
            theirs.wav_format = form
            times, volts, _ = theirs.get_trace(channels=[1])
    assert_same(ours, times.ravel(), volts.ravel(), tolerance)


def test_qcodes_reads_the_rigol():
    from qcodes.instrument_drivers.rigol import RigolDS1074Z

    with (
        captured("rigol-ds1000z") as (twin, ours),
        closing(RigolDS1074Z("rigol", twin.resource, visalib="@py")) as theirs,
    ):
        theirs.write(":WAV:STAR 1")
        theirs.write(f":WAV:STOP {theirs.waveform_npoints()}")
        start, interval = theirs.waveform_xorigin(), theirs.waveform_xincrem()
        volts = theirs.channels[0].trace()
    # Our driver averages neighbours, so the two differ by the noise of one sample.
    times = start + interval * np.arange(len(volts))
    assert_same(ours, times, volts, 3.0)
    assert np.interp(ours.times, times, volts).mean() == pytest.approx(ours.volts.mean(), abs=0.05)


@pytest.mark.parametrize(("form", "tolerance"), [("WORD", 0.01), ("BYTE", 0.7)])
def test_scpi_instrument_control_reads_the_siglent(form, tolerance):
    from scpi_control import Oscilloscope

    with captured("siglent-sds800x-hd") as (twin, ours):
        twin.respond(b":WAV:POIN 0")
        with Oscilloscope("127.0.0.1", twin.port) as theirs:
            wave = theirs.waveform.acquire(1, format=form)
    assert_same(ours, wave.time, wave.voltage, tolerance)
