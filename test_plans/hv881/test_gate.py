"""The gate drive and the two oscillators."""

from bench import signals
from bench.plan import Conditions, Measure, On, Reading, Rig, Verify, row
from dut.hv881.driver import HV881
from instruments.reading import Waveform
from test_plans.hv881.setups import ALL_ON, REL, RSW, gate, lamp_frequency, set_by

HELD_CS = 50.0  # far below regulation, so that the switch runs at its largest duty
ON_GATE = gate().only("GATE")


def gate_wave(rig: Rig, chip: HV881, seconds: float, rising: bool = True) -> Waveform:
    rig.smu.force_voltage(HELD_CS, 3e-3)
    chip.set_brightness(ALL_ON)
    trigger = On("GATE", 4.0, rising, position=0.5)
    spans = {"GATE": (-0.8, 9.2)}
    return Measure(rig).capture(["GATE"], seconds, 10_000, trigger=trigger, spans=spans)["GATE"]


@row("duty", setup=ON_GATE)
def test_largest_duty(rig: Rig, chip: HV881, verify: Verify) -> None:
    wave = gate_wave(rig, chip, 60e-6)
    verify(signals.duty(wave))
    verify.waveforms("Gate drive", {"GATE": wave})


@row("fsw", setup=ON_GATE)
def test_switching_frequency(rig: Rig, chip: HV881, verify: Verify) -> None:
    verify(set_by(rig, RSW[90e3], signals.frequency(gate_wave(rig, chip, 100e-6))))


@row("vgate", "tgate_rise", setup=ON_GATE)
def test_gate_rise(rig: Rig, chip: HV881, verify: Verify) -> None:
    wave = gate_wave(rig, chip, 1e-6)
    verify(signals.state_levels(wave).high, row="vgate")
    verify(set_by(rig, "gate_load", signals.rise_time(wave)), row="tgate_rise")


@row("tgate_fall", setup=ON_GATE)
def test_gate_fall(rig: Rig, chip: HV881, verify: Verify) -> None:
    wave = gate_wave(rig, chip, 400e-9, rising=False)
    verify(set_by(rig, "gate_load", signals.fall_time(wave)))
    verify.waveforms("The gate's fall", {"GATE": wave})


@row("oscillator_scaling", setup=gate())
def test_oscillator_scaling(rig: Rig, chip: HV881, verify: Verify, at: Conditions) -> None:
    def products(fel: int, fsw: float) -> tuple[Reading, Reading]:
        rig.apply(gate(fel, fsw), {**at, "fel": fel, "fsw": fsw})
        switching = signals.frequency(gate_wave(rig, chip, 9 / fsw))
        return lamp_frequency(rig, fel) * rig.part(REL[fel]), switching * rig.part(RSW[fsw])

    lamp_reference, switch_reference = products(200, 90e3)
    for fel, fsw in ((800, 50e3), (1000, 200e3)):
        lamp, switch = products(fel, fsw)
        verify(lamp / lamp_reference, "fel", rel=rig.part(REL[fel]).value)
        verify(switch / switch_reference, "fsw", rsw=rig.part(RSW[fsw]).value)
