import pytest

from tests.samples import sites


@pytest.fixture(scope="session")
def folder(tmp_path_factory):
    return sites.write_series(tmp_path_factory.mktemp("sites"))
