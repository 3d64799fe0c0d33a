import pytest

from tests.kit import Rig, write_scenario


@pytest.fixture
def rig(tmp_path):
    """Makes a simulation of one train, T1, from faults and the train's keys."""

    def make(*faults, settings=None, **keys):
        return Rig(write_scenario(tmp_path, *faults, **keys), settings)

    return make
