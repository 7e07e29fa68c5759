from pathlib import Path

import pytest

from seastack.pipeline import run
from seastack.pipeline.simulate import SMALL, simulate


@pytest.fixture(scope="session")
def shared():
    folder = Path(__file__).parents[2] / "shared"
    if not (folder / "surveys").is_dir():
        pytest.skip("the reference surveys and samples are not in ../shared")
    return folder


@pytest.fixture(scope="session")
def simulated(tmp_path_factory):
    """The folder of a small, healthy survey. Copy it before changing it."""
    return simulate(tmp_path_factory.mktemp("simulated") / "survey", SMALL).parent


@pytest.fixture(scope="session")
def processed(simulated, tmp_path_factory):
    """Its results. Copy the folder before changing it."""
    out = tmp_path_factory.mktemp("processed") / "out"
    return run(simulated / "survey.toml", out, simulated / "config.toml", workers=1)
