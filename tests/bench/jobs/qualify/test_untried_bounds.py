"""Rows with bounds that are easy to leave untried. The made-up chip shows each as a current."""

import pytest

from bench.chips.scaffold import create_project
from bench.jobs.qualify import output
from bench.jobs.qualify.campaign import qualify
from bench.run.options import Options

# Kind, bounds in nA, and the model's parameter.
ROWS = {
    "negative": ("limit", "min = -90\nmax = -30", "Parameter(-60e-9)"),
    "about_zero": ("limit", "min = -90\nmax = 90", "Parameter(0.0)"),
    "signed": ("limit", "min = -90\nmax = 90", "Parameter(60e-9, positive=False)"),
    "unsigned": ("limit", "min = -90\nmax = 90", "Parameter(60e-9)"),
    "only_zero": ("limit", "min = 0", "Parameter(60e-9)"),
    "clamped": ("limit", "min = 30\nmax = 90", "Parameter(60e-9)"),
    "typical": ("typical", "max = 90\nhouse = true", "Parameter(60e-9)"),
    "behaviour": ("behaviour", "max = 90\nhouse = true", "Parameter(60e-9)"),
    "by_defect": ("behaviour", "max = 90\nhouse = true", None),
    "tightened": ("behaviour", "max = 90\nhouse = true", None),
    "misnamed": ("limit", "max = 90", "Parameter(60e-9)"),
    "condition": ("condition", "max = 90", None),
}
HOUSE_LIMITS = "row,min,max,conditions\ntightened,,80 nA,\nmisnamed,,80 nA,pin=P99\n"
PLAN = f"""
from bench.plan import Setup, row

def plan_of(number, name):
    @row(name, setup=Setup(smu="EN"))
    def test(rig, verify):
        rig.smu.force_voltage(1 + number / 10, 1e-6)
        rig.clock.sleep(0.1)
        verify(rig.smu.current(), pin="EN")
    return test

for number, name in enumerate({list(ROWS)}):
    globals()[f"test_{{name}}"] = plan_of(number, name)
"""
MODEL = f"""
class Model(Model):
    PARAMETERS = Model.PARAMETERS | {{
        {", ".join(f"{name!r}: {row[2]}" for name, row in ROWS.items() if row[2])}
    }}
    DEFECTS = {{name: name for name in ("behaviour", "by_defect", "tightened", "mispelt")}}

    def truth(self, row, quantity, conditions):
        amps = self.value(row) if row in self.PARAMETERS else 60e-9
        return max(amps, 40e-9) if row == "clamped" else 200e-9 if self.has(row) else amps

    def elements(self):
        source = self.pins.source_on("EN")
        number = round((getattr(source, "volts", 0) - 1) * 10)
        names = {list(ROWS)}
        amps = self.truth(names[number], "", {{}}) if 0 <= number < len(names) else 0
        return [*super().elements(), self.leak("EN", amps)]
"""


@pytest.fixture(scope="module")
def found(tmp_path_factory):
    create_project(folder := tmp_path_factory.mktemp("bounds") / "currents")

    def rewrite(name, change):
        (folder / name).write_text(change((folder / name).read_text("utf-8")), "utf-8")

    rows = "".join(
        f'[rows.{name}]\nkind = "{kind}"\ntable = "T"\nparameter = "P"\nunit = "nA"\n{bounds}\n'
        for name, (kind, bounds, _) in ROWS.items()
    )
    rewrite("datasheet.toml", lambda text: text[: text.index("[rows.")] + rows)
    rewrite("model.py", lambda text: text + MODEL)
    relay = '205 = { joins = [["smu", "EN"]] }'
    rewrite("bench.toml", lambda text: text.replace("[parts]", f"{relay}\n[parts]"))
    (folder / "test_rows.py").unlink()
    (folder / "test_currents.py").write_text(PLAN, "utf-8")
    (limits := folder.with_name("limits.csv")).write_text(HOUSE_LIMITS, "utf-8")
    return qualify(str(folder), Options(limits=limits))


def row_of(found, name):
    return next(row for row in found.rows if row.row == name)


@pytest.mark.parametrize(
    ("name", "bounds"),
    [
        ("negative", {-90e-9, -30e-9}),
        ("about_zero", {-90e-9, 90e-9}),
        ("signed", {-90e-9, 90e-9}),
        ("typical", {90e-9}),
        ("behaviour", {90e-9}),
    ],
)
def test_each_bound_is_tried_from_both_sides(found, name, bounds):
    row = row_of(found, name)
    planted = [case for case in row.cases if case.plant != "defect"]
    assert [case.outcome for case in planted] == ["ok"] * 3 * len(bounds), row
    assert ({case.limit for case in planted}, row.qualified) == (bounds, True)


@pytest.mark.parametrize(
    ("name", "reason"),
    [
        ("unsigned", "low limit of -90 nA: the model has the parameter as always above zero. Give"),
        ("only_zero", "no part was tried beyond only_zero's low limit"),
        ("clamped", "low limit of 30 nA: planting it leaves the model's true value inside"),
        ("tightened", "the model has no parameter tightened"),
        ("misnamed", "limits.csv line 3"),
    ],
)
def test_a_row_with_an_untried_bound_is_unqualified(found, name, reason):
    row = row_of(found, name)
    assert reason in " ".join(row.unqualified)
    assert (row.qualified, found.qualified) == (False, False)


def test_what_the_verdict_does_not_cover_is_listed(found):
    text = "\n".join(output.summary_lines(found))
    assert "not planted: by_defect: only defects try the bounds of by_defect" in text
    assert "left out: condition: the model has no parameter or defect" in text
    assert "left out: --defect mispelt: the chip has no row 'mispelt'" in text
    assert row_of(found, "by_defect").qualified
