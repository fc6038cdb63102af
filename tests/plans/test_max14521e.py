import contextlib
import random

import pytest

from bench.chips.finding import find_chip
from bench.plugin.tester import with_tester
from bench.procedures.i2c import START, STOP, Timing, play, send, write_frame
from bench.run.options import Options, Unit
from bench.virtual.chips.max14521e import Model
from bench.wiring.setups import Setup
from instruments.errors import Nack, Unsafe
from test_plans.max14521e.bus import ADDRESS, BAND, CALL, GENERATED, call
from tests.plans import checks
from tests.plans.support import Part, Tested, run_parts

CHIP = find_chip("max14521e")
PLANTED = {"vpp_31": 250, "vcs_8": 47, "fel_hr_25c": 415, "vuv": 1.5, "rlx": 3.6, "vol": 0.45}
PLANTED |= {"ilkg_ls_com": -1.2e-6, "tf_tx": 45e-9, "vil_rb": 0.4, "tsu_sto": 0.7e-6}
PLANTED |= {"tsu_dat": 130e-9, "thd_dat": 0.8e-6, "aux_range": 0.1}
ROOM_DEFECTS = {
    name: row for name, row in Model.DEFECTS.items() if CHIP.datasheet.rows[row].in_production
}
CORNER_DEFECTS = {name: row for name, row in Model.DEFECTS.items() if name not in ROOM_DEFECTS}


def with_defects(defects):
    return {name: Part(2, defects=(name,), rows=(row,)) for name, row in defects.items()}


def run_bad_parts(parts, **options):
    """The fixture is sound here, so a failure need not set off the check of every relay."""

    def run(tester, part):
        control = tester.session.control
        control.ask("insert", seed=part.seed, planted=part.planted, defects=part.defects)
        record = tester.test(Unit(rows=frozenset(part.rows), plots=False, recheck_fixture=False))
        return Tested(record, [], control.ask("state"))

    return with_tester(
        CHIP, Options(**options), lambda tester: {k: run(tester, p) for k, p in parts.items()}
    )


@pytest.fixture(scope="module")
def typical():
    return run_parts("max14521e", {"typical": Part()})["typical"]


@pytest.fixture(scope="module")
def bad():
    quick = {"planted": Part(1, PLANTED, rows=tuple(PLANTED)), **with_defects(ROOM_DEFECTS)}
    return run_bad_parts(quick, profile="production") | run_bad_parts(with_defects(CORNER_DEFECTS))


def test_the_rows_are_those_of_the_list(shared):
    checks.rows_are_those_of_the_list("max14521e", shared)


def test_the_typical_part_passes_every_row(typical):
    checks.passes_every_row(typical)


def test_no_run_harms_the_part_switches_hot_or_leaves_the_fixture_live(typical, bad):
    for each in (typical, *bad.values()):
        checks.is_unharmed_and_safe(each)


def test_readings_hold_the_true_value(typical):
    checks.readings_hold_the_true_value(typical, more_than=250)


def test_the_model_agrees_with_the_typical_values(typical):
    for result in typical.record.results:
        if result.verdict == "info" and result.method == "measured":
            assert result.value == pytest.approx(result.typical, rel=0.1), result.row


@pytest.mark.parametrize("row", PLANTED)
def test_a_planted_value_fails_its_row_and_is_reported(bad, row):
    failed = [result for result in bad["planted"].of(row) if result.verdict == "fail"]
    assert failed
    for result in failed:
        assert abs(result.value - PLANTED[row]) <= 2 * result.uncertainty


@pytest.mark.parametrize(("defect", "row"), Model.DEFECTS.items())
def test_a_defect_fails_its_row(bad, defect, row):
    checks.fails(bad[defect], row)


def test_every_limit_and_behaviour_can_be_made_to_fail():
    for row in CHIP.datasheet.rows.values():
        if row.kind in ("limit", "input"):
            assert row.id in Model.PARAMETERS
        if row.kind in ("behaviour", "condition"):
            assert row.id in Model.DEFECTS.values()


def on_the_bench(work):
    """Give `work` the rig, a way to put in a fresh part, and the virtual bench's control."""

    def job(tester):
        rig, control = tester.session.rig, tester.session.control

        def fresh(setup, address=0x78, **at):
            rig.safety.safe_down()
            control.ask("insert", seed=0)
            rig.apply(setup, CHIP.datasheet.nominal | at)
            rig.chip.reset(address)

        try:
            work(rig, fresh, control)
        finally:
            rig.safety.safe_down()

    with_tester(CHIP, Options(), job)


def test_the_model_is_harmed_by_what_the_driver_refuses():
    def work(rig, fresh, control):
        for frame, vbat, harm in [
            (b"\x0b\x00", 3.7, "reserved"),
            (b"\x40\x00", 3.7, "reserved"),
            (b"\x03\x08", 3.7, "shape"),
            (b"\x01\x01", 13.2, "saturated"),
        ]:
            fresh(Setup(("inductor",)), vbat=vbat)
            with pytest.raises(Unsafe):
                rig.chip.write(*frame)
            assert control.ask("state")["damage"] == ""
            with contextlib.suppress(Nack):
                rig.chip.port.i2c_write(0x78, frame)
            assert harm in control.ask("state")["damage"]

    on_the_bench(work)


def test_no_stressed_frame_changes_a_register():
    def registers(rig):
        read = [START, ADDRESS << 1]
        return [
            play(
                rig,
                [*read, n, START, ADDRESS << 1 | 1, 0xFF, STOP],
                Timing(),
                band=BAND,
                interval=1e-7,
            ).octets[-1]
            for n in range(10)
        ]

    def work(rig, fresh, control):
        fresh(GENERATED, ADDRESS)
        send(rig, write_frame(ADDRESS, b"\x02\xa4"), Timing(), band=BAND)
        with pytest.raises(Unsafe, match="taken for a write"):
            call(rig, Timing(), write_frame(ADDRESS, b"\x02\x00"))
        draw = random.Random(1)
        for _ in range(40):
            names = ("high", "start_setup", "start_hold", "stop_setup", "bus_free")
            times = {name: draw.choice([0.1e-6, 3e-6]) for name in names}
            timing = Timing(data_hold=draw.choice([-80e-9, 1e-6]), **times)
            symbols = draw.choice([CALL * 2, [*CALL[:2], *CALL], [*CALL, 0x03]])
            call(rig, timing, symbols, interval=1e-7)
        assert registers(rig) == [0xB2, 0, 0xA4, 0, 0, 0, 0, 0, 0, 0]
        assert control.ask("state")["damage"] == ""

    on_the_bench(work)


def test_a_pattern_is_measured_as_it_was_asked_for():
    def work(rig, fresh, control):
        fresh(GENERATED, ADDRESS, vdd=5.5)
        asked = {"low": 1.3e-6, "high": 0.6e-6, "data_setup": 0.1e-6, "start_hold": 0.7e-6}
        asked |= {"stop_setup": 0.8e-6, "bus_free": 1.4e-6}
        played = call(rig, Timing(**asked), CALL * 2)
        assert played.acks == [True, True]
        for name, seconds in {**asked, "period": 1.9e-6, "setup_to_fall": 0.7e-6}.items():
            assert played.delivered(name).value == pytest.approx(seconds, abs=6e-9)
        assert call(rig, Timing(), write_frame(ADDRESS + 1)).acks == [False]

    on_the_bench(work)
