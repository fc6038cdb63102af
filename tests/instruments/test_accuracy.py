"""Where accuracy figures come from, and a certificate's in their place."""

import re
import tomllib
from contextlib import closing

import pytest

from bench.chips.finding import find_chip
from bench.wiring.file_mistakes import load_bench
from instruments.accuracy import GAIN, Certificate, Document, Range
from instruments.roles import Channel
from reports.errors import Refused
from reports.record import Record
from tests.bench.layouts import saved, soldered
from tests.instruments.support import on_twin
from tests.plans.support import Part, elbench, record_in, run_parts

CHIP = find_chip("hv856")
RECTANGULAR = 2 / 3**0.5
SCOPES = ["keysight-infiniivision", "rigol-ds1000z", "siglent-sds800x-hd"]


def bases(driver):
    return [each.basis for each in driver.provenance()]


def certified(model, name, limits):
    return on_twin(model, name, certificate=Certificate("C-1", limits))


@pytest.mark.parametrize(
    ("models", "expected"),
    [
        (["keithley-2450", "keysight-34465a", "rigol-dp832"], ["vendor", "unverified"]),
        ([*SCOPES, "keysight-e36312a", "keysight-33522b", "espec"], ["unverified"]),
        (["keithley-daq6510"], []),
    ],
)
def test_each_driver_says_where_its_figures_come_from(models, expected):
    for model in models:
        with on_twin(model, "instrument") as (driver, _, _):
            assert bases(driver) == expected


def test_a_document_vouches_for_no_other_model_and_no_derived_driver():
    with on_twin("rigol-dp832", "supply") as (supply, twin, _):

        def bases_of(**attributes):
            with closing(type("Mine", (type(supply),), attributes)(supply.connection)) as mine:
                return bases(mine)

        assert bases_of() == ["unverified"]
        assert bases_of(accuracy_document=Document("my sheet", ",DP832,")) == ["vendor"]
        assert bases_of(accuracy_document=Document("my sheet", ",DP831,")) == ["unverified"]
        twin.identity = "RIGOL TECHNOLOGIES,DP832A,1,00.01.14"
        with closing(type(supply)(supply.connection)) as sibling:
            assert bases(sibling) == ["unverified"]


def test_a_certificate_changes_its_own_range_of_the_source_meter_and_no_other():
    limits = {Range("current", 1e-6): (1.0, 2e-9)}
    with certified("keithley-2450", "smu", limits) as (smu, _, wires):
        for amps, bound in [(0.5e-6, 7e-9), (5e-6, 1.95e-9)]:
            wires.ohms["smu"] = 5 / amps
            smu.force_voltage(5, 1e-3)
            assert smu.current().uncertainty == pytest.approx(RECTANGULAR * bound, rel=0.01)
        assert bases(smu) == ["certificate", "vendor", "unverified"]


def test_the_vendor_is_not_named_once_every_range_is_certified():
    limits = {Range("voltage", 10.0**n): (0.1, 0.0) for n in range(-1, 4)}
    with certified("keysight-34465a", "meter", limits) as (meter, _, _):
        assert bases(meter) == ["certificate"] * 5 + ["unverified"]


@pytest.mark.parametrize(
    ("fine", "coarse", "bounds"),
    [
        (20e-6, 1e-3, {5e-3: 20e-6, 7.5e-3: 20e-6, 9.5e-3: 1e-3, 0.1: 1e-3}),
        (20e-6, 6e-3, {2e-3: 20e-6, 5e-3: 6e-3}),
        (0.9e-3, 0.5e-3, {9.8e-3: 0.9e-3, 0.1: 0.5e-3}),
    ],
)
def test_a_supply_takes_the_worse_of_the_ranges_that_may_have_answered(fine, coarse, bounds):
    limits = {Range("current", 0.01, 2): (0, fine), Range("current", 1, 2): (0, coarse)}
    with certified("keysight-e36312a", "supply", limits) as (supply, _, wires):
        for amps, bound in bounds.items():
            wires.ohms["supply.2"] = 5 / amps
            supply.apply(2, 5, 0.5)
            assert supply.current(2).uncertainty == pytest.approx(RECTANGULAR * bound, rel=0.04)


@pytest.mark.parametrize("model", SCOPES)
def test_a_scope_takes_a_gain_figure(model):
    with certified(model, "scope", {GAIN: (0.25, 0.0)}) as (scope, _, _):
        assert scope.capture({1: Channel(-5, 5)}, 1e-3, 500)[1].gain_error == 0.0025


def test_a_certificate_changes_a_results_uncertainty_and_is_named_in_record_and_page(tmp_path):
    layout = soldered()
    plain = run_parts("hv856", {0: Part(rows=("vcs_loaded",))}, layout=saved(tmp_path, layout))[0]
    figures = [{"range": span, "percent": 1.5, "offset": 0.02} for span in (100, 1000)]
    layout["instruments"]["meter"]["certificate"] = {"id": "K<b>17", "voltage": figures}
    flags = ["--layout", saved(tmp_path, layout), "--rows", "vcs_loaded", "--out", tmp_path / "out"]
    done = elbench("run", "hv856", *flags)
    assert done.returncode == 0, done.stdout + done.stderr
    record = Record.model_validate(record_in(tmp_path / "out"))
    result = next(each for each in record.results if each.row == "vcs_loaded")
    bound = 0.015 * result.value + 0.02
    assert plain.of("vcs_loaded")[0].uncertainty < bound / 10
    assert 1 <= result.uncertainty / (RECTANGULAR * bound) < 1.1  # with what was left to settle
    stated = {each.name: each.accuracy for each in record.instruments}
    assert stated["meter"][0].model_dump() == {
        "figures": "100 V range: 1.5 % + 0.02 V",
        "basis": "certificate",
        "source": "K<b>17",
    }
    assert ([each.basis for each in stated["scope"]], stated["adapter"]) == (["unverified"], [])
    page = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    for text in ("K&lt;b&gt;17", "100 V range: 1.5 % + 0.02 V", "5991-1983EN", "Unverified"):
        assert text in page


def test_an_own_driver_that_would_ignore_a_certificate_is_refused(tmp_path):
    (tmp_path / "meter.py").write_text(
        "from instruments.keysight_34465a import Keysight34465A\n"
        "class Mine(Keysight34465A):\n    certifiable = classmethod(lambda cls: [])\n",
        encoding="utf-8",
    )
    layout = soldered()
    certificate = {"id": "C-1", "voltage": [{"range": 10, "percent": 1, "offset": 0}]}
    layout["instruments"]["meter"] |= {"model": "meter.py:Mine", "certificate": certificate}
    with pytest.raises(Refused, match=r"certificate.voltage: this driver takes no voltage figure"):
        load_bench(tmp_path / saved(tmp_path, layout), CHIP, rehearsed=True)


LIMITS = "percent = 0.01, offset = 1e-4"


@pytest.mark.parametrize(
    ("role", "line", "message"),
    [
        ("meter", f"voltage = [{{ range = 20, {LIMITS} }}]", "no 20 V range. Choose from 0.1, 1,"),
        ("meter", f"current = [{{ range = 1, {LIMITS} }}]", "no current figure. Give only voltage"),
        ("meter", f"voltage = [{{ range = 1, channel = 1, {LIMITS} }}]", "has no channels"),
        ("meter", f"voltage = [{{ range = 1, {LIMITS} }}, {{ range = 1.0, {LIMITS} }}]", "twice"),
        ("meter", "voltage = [{ range = 10, percent = 30, offset = 0 }]", "30 ppm is 0.003"),
        ("meter", "voltage = [{ range = 10, percent = 0, offset = 40 }]", "Use SI units"),
        ("meter", "voltage = [{ range = 10, percent = 0, offset = 0 }]", "no error at all"),
        ("meter", "voltage = [{ range = 10, percent = -1, offset = 0 }]", "or equal to 0"),
        ("meter", "voltage = [{ range = 10, percent = nan, offset = 0 }]", "finite"),
        ("meter", "voltage = [{ range = 10, percent = true, offset = 0 }]", "must be a number"),
        ("meter", 'voltage = [{ range = "10 V", percent = 1, offset = 0 }]', "must be a number"),
        ("meter", "voltage = [{ range = 10, percent = 1 }]", "offset: is missing"),
        ("meter", "voltage = [{ range = 10, percent = 1, ofset = 0 }]", "Did you mean offset?"),
        ("meter", f"voltage = {{ range = 10, {LIMITS} }}", "must be a list"),
        ("meter", "gain_percent = 1", "takes no gain figure"),
        ("supply", f"voltage = [{{ range = 6, {LIMITS} }}]", "needs a channel, one of 1, 2, 3"),
        ("supply", f"current = [{{ range = 5, channel = 2, {LIMITS} }}]", "Choose from 1, 0.01"),
        ("scope", "gain_percent = 0", "greater than 0"),
        ("generator", "gain_percent = 1", "Remove the certificate"),
    ],
)
def test_a_mistake_is_refused_with_its_line(tmp_path, role, line, message):
    text = CHIP.wiring.read_text(encoding="utf-8")
    text += f'\n[instruments.{role}.certificate]\nid = "C-1"\n{line}'
    (tmp_path / "bench.toml").write_text(text, encoding="utf-8")
    where = f"line {len(text.splitlines())}: instruments.{role}.certificate"
    with pytest.raises(Refused, match=f"^[^\n]*{where}.*{re.escape(message)}[^\n]*$"):
        load_bench(tmp_path / "bench.toml", CHIP)


@pytest.mark.parametrize(
    ("certificate", "message"),
    [({"id": "C-1"}, "gives no figure"), ({"id": " ", "gain_percent": 1}, "id: is empty")],
)
def test_a_certificate_needs_an_id_and_a_figure(tmp_path, certificate, message):
    layout = soldered()
    layout["instruments"]["scope"]["certificate"] = certificate
    with pytest.raises(Refused, match=message):
        load_bench(tmp_path / saved(tmp_path, layout), CHIP, rehearsed=True)


def test_the_manuals_example_is_accepted(tmp_path, pytestconfig):
    manual = (pytestconfig.rootpath / "docs/instruments.md").read_text(encoding="utf-8")
    example = re.search(r"```toml\n(.*?)```", manual, re.DOTALL)[1]
    text = f"{CHIP.wiring.read_text(encoding='utf-8')}\n{example}"
    (tmp_path / "bench.toml").write_text(text, encoding="utf-8")
    entries = load_bench(tmp_path / "bench.toml", CHIP).file.instruments
    with_one = {name for name, entry in entries.items() if entry.certificate}
    assert with_one == set(tomllib.loads(example)["instruments"]) == {"meter", "supply", "scope"}
