import pytest

from bench.chips.scaffold import create_project


@pytest.fixture
def example(tmp_path):
    create_project(tmp_path / "ex100")
    return tmp_path / "ex100"
