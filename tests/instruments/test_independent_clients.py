"""Other people's drivers work the twins, and read what ours read."""

from contextlib import closing, contextmanager
from types import SimpleNamespace

import numpy as np
import pytest
import pyvisa

from tests.instruments.support import on_twin

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning")


@contextmanager
def pymeasure_client(client_class, twin):
    client = client_class(
        twin.resource, visa_library="@py", read_termination="\n", write_termination="\n"
    )
    with closing(client.adapter.connection):  # closing the adapter would close the shared manager
        yield client


def test_pymeasure_works_the_e36312a():
    from pymeasure.instruments.keysight import KeysightE36312A

    with (
        on_twin("keysight-e36312a", "supply") as (supply, twin, wires),
        pymeasure_client(KeysightE36312A, twin) as client,
    ):
        wires.ohms["supply.2"] = 100.0
        client.ch_2.voltage_setpoint = 6.5
        client.ch_2.current_limit = 0.2
        client.ch_2.output_enabled = True
        assert client.ch_2.output_enabled
        wires.spend(1, "settling")
        assert client.ch_2.voltage == pytest.approx(supply.voltage(2).value, abs=2e-3)
        assert client.ch_2.current == pytest.approx(supply.current(2).value, abs=0.5e-3)
        assert client.ch_2.current == pytest.approx(0.065, abs=4e-3)
        supply.off()
        assert not client.ch_2.output_enabled
        assert twin.errors == []


def test_qcodes_works_the_dp832():
    from qcodes.instrument_drivers.rigol import RigolDP832

    with (
        on_twin("rigol-dp832", "supply") as (supply, twin, wires),
        closing(RigolDP832("dp832", twin.resource, visalib="@py", terminator="\n")) as client,
    ):
        wires.ohms["supply.2"] = 100.0
        client.ch2.set_voltage(6.5)
        client.ch2.set_current(0.2)
        client.ch2.state("on")
        assert client.ch2.state() == "ON"
        wires.spend(1, "settling")
        assert client.ch2.voltage() == pytest.approx(supply.voltage(2).value, abs=0.011)
        assert client.ch2.current() == pytest.approx(supply.current(2).value, abs=1.1e-3)
        assert client.ch2.current() == pytest.approx(0.065, abs=6e-3)
        assert twin.errors == []


def test_qcodes_works_the_34465a():
    from qcodes.instrument_drivers.Keysight import Keysight34465A

    with (
        on_twin("keysight-34465a", "meter") as (meter, twin, wires),
        closing(Keysight34465A("meter", twin.resource, visalib="@py")) as client,
    ):
        wires.signals["meter"] = lambda times: 95.0
        assert client.volt() == pytest.approx(meter.voltage(10).value, abs=0.5e-3)
        client.range(10)
        assert client.volt() == np.inf
        assert twin.errors == []


def test_pymeasure_works_the_2450():
    from pymeasure.instruments.keithley import Keithley2450

    with (
        on_twin("keithley-2450", "smu") as (smu, twin, wires),
        pymeasure_client(Keithley2450, twin) as client,
    ):
        wires.ohms["smu"] = 6e9
        client.use_rear_terminals()
        client.apply_voltage(voltage_range=200, compliance_current=1e-3)
        client.measure_current()
        client.source_voltage = 150
        client.enable_source()
        theirs = client.current
        assert twin.errors == []
        smu.force_voltage(150, 1e-3)
        assert theirs == pytest.approx(smu.current().value, abs=4e-12)
        assert theirs == pytest.approx(25e-9, abs=0.13e-9)


def test_pymeasure_works_the_33522b():
    from pymeasure.instruments.agilent import Agilent33500

    with (
        on_twin("keysight-33522b", "gen") as (generator, twin, wires),
        pymeasure_client(Agilent33500, twin) as client,
    ):
        channel = client.ch_2
        channel.output_load = "INF"
        channel.shape = "SQU"
        channel.frequency = 1e6
        channel.square_dutycycle = 30
        channel.amplitude = 3.0
        channel.offset = 1.5
        channel.output = True
        assert channel.output
        assert twin.errors == []
        theirs = wires.sources["gen.2"]
        generator.square(2, 1e6, 0.0, 3.0, 30)
        assert wires.sources["gen.2"] == theirs
        assert (channel.voltage_low, channel.voltage_high) == (0.0, 3.0)


def test_pymeasure_works_the_daq6510():
    from pymeasure.instruments.keithley import Keithley2700

    with (
        on_twin("keithley-daq6510", "switch") as (switch, twin, _),
        pymeasure_client(Keithley2700, twin) as client,
    ):
        client.close_rows_to_columns(2, 3)
        assert switch.closed_relays() == {111}
        switch.close_relays([148, 240])
        assert client.closed_channels == [111, 148, 240]
        assert client.cards == switch.cards()


def test_espec_pr3j_works_the_chamber(monkeypatch):
    from espec_pr3j import EspecPr3j, OperationMode

    monkeypatch.setattr(EspecPr3j, "MONITOR_COMMAND_DELAY", 0)
    monkeypatch.setattr(EspecPr3j, "SETTING_COMMAND_DELAY", 0)
    manager = SimpleNamespace(open_resource=pyvisa.ResourceManager("@py").open_resource)
    with (
        on_twin("espec", "chamber") as (chamber, twin, wires),
        closing(EspecPr3j(resource_path=twin.resource, resource_manager=manager)) as client,
    ):
        client.set_temperature_limits(100.0, 0.0)  # it cannot read a negative limit
        client.set_target_temperature(85.0)
        client.set_mode(OperationMode.CONSTANT)
        wires.spend(3600, "soak")
        theirs = client.get_temperature_status().current_temperature
        assert theirs == pytest.approx(chamber.temperature().value, abs=0.21)
        assert theirs == pytest.approx(85, abs=0.21)
        chamber.standby()
        assert client.get_test_area_state().operation_state == OperationMode.STANDBY
