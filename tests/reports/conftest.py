import pytest

from bench.cli import main
from tests.reports.store.postgres import postgres, postgres_cluster  # noqa: F401


@pytest.fixture(params=["sqlite", "postgresql"])
def target(request, tmp_path):
    """Where a store could be, for each kind of database."""
    if request.param == "sqlite":
        return str(tmp_path / "results.sqlite")
    return request.getfixturevalue("postgres").url


@pytest.fixture
def elbench(capsys):
    """Runs the command line; gives its exit status and all that it printed."""

    def run(*arguments):
        with pytest.raises(SystemExit) as ended:
            main([str(argument) for argument in arguments])
        printed = capsys.readouterr()
        return ended.value.code, printed.out + printed.err

    return run
