import pytest

from firmware_tests.evidence.gases import Gases
from firmware_tests.evidence.site import Site


@pytest.fixture
def site(tmp_path):
    made = Site(tmp_path)
    yield made
    made.close()


@pytest.fixture
def gases(tmp_path):
    made = Gases(tmp_path)
    yield made
    made.close()
