import contextlib

import pytest

from tests.bench.served import Served


@pytest.fixture(scope="session")
def served_bench(tmp_path_factory):
    with contextlib.closing(Served(tmp_path_factory.mktemp("served"))) as served:
        yield served


@pytest.fixture
def bench(served_bench, monkeypatch):
    """A served virtual bench with a good part, and no fault."""
    monkeypatch.setenv("ELBENCH_LOCKS", str(served_bench.locks))
    served_bench.mend()
    return served_bench


@pytest.fixture
def plans(bench, tmp_path):
    """Starts pytest on plan files, given as name=source. Its outputs go to tmp_path/out."""

    def start(*arguments, **sources):
        folder = tmp_path / "plans"
        folder.mkdir(exist_ok=True)
        heading = "import pathlib, time, pytest\nfrom bench.plan import Reading, row\n"
        for name, source in sources.items():
            (folder / f"{name}.py").write_text(heading + source, encoding="utf-8")
        return bench.start(
            *("-p", "bench.plugin", "--disable-plugin-autoload", "--chip=hv856"),
            *(f"--bench={bench.file}", f"--out={tmp_path / 'out'}", *arguments),
            module="pytest",
            cwd=folder,
        )

    return start
