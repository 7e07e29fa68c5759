import pytest

from support.known_run import known_tables, write_run


@pytest.fixture(scope="session")
def known(tmp_path_factory):
    """Two receivers and three oblique lines, the second opposite to the first."""
    return write_run(tmp_path_factory.mktemp("known"), known_tables())


@pytest.fixture(scope="session")
def mt_only(tmp_path_factory):
    tables = known_tables()
    del tables["fields"]
    return write_run(tmp_path_factory.mktemp("mt_only"), tables, crs=None, dipole_length_m=None)
