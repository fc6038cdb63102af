import pytest

from tests.bench.transcript.support import command


@pytest.fixture(scope="package")
def recorded(tmp_path_factory):
    """The folder of a run that used every instrument but the chamber, with a house limit."""
    folder = tmp_path_factory.mktemp("recorded")
    (folder / "house.csv").write_text("row,min,max\nvlamp,195 V,\n", encoding="utf-8")
    arguments = ("--rows", "vlamp,ilogic", "--seed", 5, "--limits", folder / "house.csv")
    command("run", "hv856", *arguments, "--serial=A1", "--transcript", "--out", folder / "out")
    (folder / "house.csv").unlink()
    return folder / "out"
