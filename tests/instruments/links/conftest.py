from contextlib import closing

import pytest

from tests.instruments.links.box import Box


@pytest.fixture
def box():
    with closing(Box()) as twin:
        yield twin
