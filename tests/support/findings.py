"""Simulating a survey, running it, and reading its findings."""

from seastack.pipeline import run
from seastack.pipeline.simulate import simulate


def processed_scenario(folder, scenario, config=None):
    return run(simulate(folder / "survey", scenario), folder / "out", config, workers=1)


def problems(results, receiver=None):
    """The findings that are not ok; "" asks for those of the lines and the survey."""
    table = results.table("qc")
    table = table[table["severity"] != "ok"]
    return table if receiver is None else table[table["receiver"] == receiver]
