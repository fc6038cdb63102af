import pytest

from tests.instruments.adapters.rig import Rig


@pytest.fixture
def make_rig():
    rigs = []

    def make(*args, **options):
        rigs.append(Rig(*args, **options))
        return rigs[-1]

    yield make
    for rig in rigs:
        rig.close()


@pytest.fixture(params=["FT232H", "FT2232H"])
def model(request):
    return request.param


@pytest.fixture
def rig(make_rig, model):
    return make_rig(model)
