"""A user's folder, from `elbench init` to a verdict."""

import os
import subprocess
import sys

import pytest

from bench.chips.finding import find_chip
from bench.chips.scaffold import create_project
from bench.plugin.tester import with_tester
from bench.run.options import Options
from reports.errors import Refused
from tests.bench.chips.support import append, coverage, edit, status_of
from tests.plans.support import Part, elbench, record_in, run_parts

OWN_PLAN = """
from bench.plan import Setup, row

@row("enable", setup=Setup(parts=("inductor",), meter="CS"))
def test_converter_starts(chip, measure, verify):
    chip.enable(True)
    verify.equal(measure.volts().value > 50, True)
"""


def plain_pytest(folder, *arguments):
    command = [sys.executable, "-m", "pytest", "--out", "out", *arguments]
    return subprocess.run(command, cwd=folder, capture_output=True, encoding="utf-8", timeout=300)


def sibling_of(base, folder, rows="", drop=""):
    create_project(folder, find_chip(str(base)))
    edit(folder / "datasheet.toml", "drop = []", f"drop = [{drop}]")
    append(folder / "datasheet.toml", rows)
    return folder


def test_the_example_passes_and_fails_as_it_should(example):
    tested = run_parts(str(example), {"good": Part(seed=3), "slow": Part(planted={"fel": 300})})
    assert (tested["good"].record.chip, tested["good"].record.verdict) == ("ex100", "pass")
    assert {result.row for result in tested["slow"].not_passed} == {"fel"}


def test_the_example_qualifies_by_its_bare_name(example):
    done = elbench("qualify", "ex100", "--rows", "iddq,enable", cwd=example.parent)
    assert done.returncode == 0, done.stdout + done.stderr


def test_a_sibling_is_judged_by_its_own_limits(tmp_path):
    folder = sibling_of("hv856", tmp_path / "hv857", "[rows.vcs]\nmin = 80\ntyp = 90\nmax = 100\n")
    edit(folder / "model.py", "typical={}", 'typical={"vcs": 90}')
    parts = {"own": Part(rows=("vcs",)), "base's": Part(planted={"vcs": 105}, rows=("vcs",))}
    tested = run_parts(str(folder), parts)
    assert [tested[name].verdicts("vcs") for name in parts] == [{"pass"}, {"fail"}]
    assert tested["own"].record.chip == "hv857"


def test_plain_pytest_runs_a_sibling_s_own_and_inherited_plans(example):
    edit(example / "test_rows.py", "import pytest\n", "import pytest\nfrom driver import Driver\n")
    edit(
        example / "test_rows.py",
        "    chip.enable(False)",
        "    assert type(chip) is Driver\n    chip.enable(False)",
    )
    folder = sibling_of(
        example, example.parent / "ex101", "[rows.fel]\ntyp = 350\nmax = 390\n", '"vcs"'
    )
    edit(folder / "datasheet.toml", '"vcs"]', '"vcs", "test_enable_pin"]')
    (folder / "test_own.py").write_text(OWN_PLAN)
    done = plain_pytest(folder)
    record = record_in(folder / "out")
    assert (done.returncode, record["chip"]) == (1, "ex101"), done.stdout
    verdicts = {result["row"]: result["verdict"] for result in record["results"]}
    assert verdicts == {
        "fel": "fail",
        "iddq": "pass",
        "enable": "pass",
        "vdd": "pass",
        "esd": "not_run",
    }


def test_the_hashes_cover_what_a_sibling_inherits(example):
    folder = sibling_of(example, example.parent / "ex101")

    def changed_by_edits(tester):
        found, before = [], tester.session.hash_files()
        for name in ("datasheet.toml", "driver.py", "test_rows.py", "bench.toml"):
            append(example / name, "# edited\n")
            after = tester.session.hash_files()
            found += [key for key in after if after[key] != before[key]]
            before = after
        return found

    changed = with_tester(find_chip(str(folder)), Options(), changed_by_edits)
    assert changed == ["limits", "plans", "plans", "bench"]


def test_a_chip_in_another_s_folder_keeps_its_plans_apart(example):
    inner = sibling_of(example, example / "variant")
    for folder in (example, inner):
        assert [len(row["tests"]) for row in coverage(find_chip(str(folder)))] == [2] * 5 + [0]


def test_dropping_one_row_of_a_shared_test_is_refused(tmp_path):
    first = sibling_of("hv856", tmp_path / "a", drop='"vcs_loaded"')
    with pytest.raises(Refused, match="test_full_load judges vcs_loaded together with"):
        coverage(find_chip(str(first)))
    second = sibling_of("hv856", tmp_path / "b", drop='"vcs_loaded", "test_full_load"')
    uncovered = [row["id"] for row in coverage(find_chip(str(second))) if not row["tests"]]
    assert uncovered == ["iin", "fel_loaded"]


@pytest.mark.parametrize(
    ("old", "new", "advice"),
    [
        ('"hv856"', '"hv865"', "line 5: based_on: .*Did you mean hv856"),
        ('"hv856"', '"."', "leads back to this file"),
        ("based_on", "based-on", "Did you mean based_on"),
        ('"HV857"', '"hv856"', "line 3: name: is another chip's"),
        ("drop = []", 'drop = ["iddqq"]', "line 6: drop: .*Did you mean iddq"),
        ("drop = []", 'drop = "iddq"', "must be a list"),
        ("drop = []", "[rows.vcs]\nmax = 100\n", "line 6: rows.vcs: typ 105 is above max 100"),
        ("drop = []", '[rows.iddq]\nunit = "uA"\nmax = 1', "rescale the inherited typ"),
        ("drop = []", "[rows.vcss]\nmax = 120\n", "rows.vcss.kind: is missing"),
    ],
)
def test_a_sibling_s_mistake_is_refused(tmp_path, old, new, advice):
    create_project(tmp_path / "hv857", find_chip("hv856"))
    edit(tmp_path / "hv857/datasheet.toml", old, new)
    with pytest.raises(Refused, match=advice):
        find_chip(str(tmp_path / "hv857"))


@pytest.mark.parametrize(
    ("old", "new", "advice"),
    [
        ("class Driver", "class Drivers", "Did you mean Drivers"),
        ("def wake", "def waken", "must define wake"),
        ("from instruments", "from instrument", "driver.py line 4: ModuleNotFoundError"),
        ("def wake(", "def wake((", "SyntaxError"),
    ],
)
def test_a_broken_driver_is_refused(example, old, new, advice):
    edit(example / "driver.py", old, new)
    with pytest.raises(Refused, match=advice):
        find_chip(str(example))


def test_a_folder_is_never_taken_for_a_built_in_chip(example, monkeypatch):
    monkeypatch.chdir(example.parent)
    folder = example.rename("hv856")
    with pytest.raises(Refused, match="hv856 may mean"):
        find_chip("hv856")
    chip = find_chip("./hv856")
    assert (chip.id, chip.reference) == ("ex100", str(folder.resolve()))


def test_a_built_in_chip_s_reference_holds_beside_a_folder_of_its_name(example, monkeypatch):
    built_in = find_chip("hv856")
    monkeypatch.chdir(example.parent)
    example.rename("hv856")
    assert find_chip(built_in.reference) is built_in


def test_a_chip_with_no_model_needs_a_real_bench(example, capsys):
    (example / "model.py").unlink()
    assert status_of("virtual", example, "--out", example / "out") == 2
    assert "has no model.py" in capsys.readouterr().err


def test_init_never_overwrites(tmp_path, capsys):
    (tmp_path / "driver.py").write_text("mine")
    assert status_of("init", tmp_path) == 2
    assert "already has driver.py" in capsys.readouterr().err
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("driver.py", "mine")]
    assert status_of("init", tmp_path / "driver.py") == 2
    assert status_of("init", tmp_path / "HV856") == 2


def test_an_installed_package_brings_a_chip_and_an_instrument(example, tmp_path):
    (example / "__init__.py").touch()
    (example / "pins.py").write_text('ENABLE = "EN"\n')
    append(example / "driver.py", "\nfrom .pins import ENABLE\n")
    edit(example / "bench.toml", "keysight-e36312a", "acme-supply")
    (tmp_path / "acme.py").write_text(
        "from instruments.rigol_dp832 import DP832\nclass Supply(DP832): pass\n"
    )
    info = tmp_path / "acme-1.0.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: acme\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text(
        "[elbench.chips]\nex100 = ex100\n[elbench.instruments]\nacme-supply = acme:Supply\n"
    )
    installed = {**os.environ, "PYTHONPATH": str(tmp_path)}
    done = elbench("run", "EX100", "--rows", "vcs", "--out", "out", cwd=info, env=installed)
    assert done.returncode == 0, done.stdout + done.stderr
    assert "DP832" in str(record_in(info / "out")["instruments"])


SUPPLY = """
from instruments.keysight_e36312a import E36312A

class Supply(E36312A):
    identity_pattern = "ACME,PS3,"
    twin = "twin.py:Twin"
"""
TWIN = """
from bench.virtual.twins.keysight_e36312a import E36312A

class Twin(E36312A):
    identity = "ACME,PS3,{serial},1.0"
"""


def test_a_driver_beside_the_bench_file_runs_against_its_own_twin(example):
    (example / "supply.py").write_text(SUPPLY)
    (example / "twin.py").write_text(TWIN)
    edit(example / "bench.toml", "keysight-e36312a", "supply.py:Supply")
    record = run_parts(str(example), {0: Part(rows=("vcs",))})[0].record
    assert record.exit_status == 0
    assert any(each.identity.startswith("ACME,PS3,") for each in record.instruments)
