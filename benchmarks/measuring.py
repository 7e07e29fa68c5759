"""Whole processes, timed and weighed."""

import os
import shutil
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

from seastack.pipeline.results.opening import read_manifest
from seastack.pipeline.simulate import Scenario, simulate

# An installed package has its byte code.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)

SEASTACK = [sys.executable, "-m", "seastack.pipeline"]


@dataclass(frozen=True, order=True)
class Cost:
    seconds: float
    peak_mib: float  # of the largest process
    output: str


def measure(*command: str | Path) -> Cost:
    started = time.perf_counter()
    # A child inherits its parent's peak memory, so a small launcher stands between.
    launcher = (
        "import resource, subprocess, sys; code = subprocess.call(sys.argv[1:]); "
        "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss); sys.exit(code)"
    )
    done = subprocess.run(
        [sys.executable, "-S", "-c", launcher, *map(str, command)], capture_output=True, text=True
    )
    seconds = time.perf_counter() - started
    if done.returncode:
        raise SystemExit(f"{command} failed:\n{done.stdout}\n{done.stderr}")
    output, _, peak = done.stdout.rstrip().rpartition("\n")
    return Cost(seconds, int(peak) / (2**20 if sys.platform == "darwin" else 2**10), output)


def cold_run(survey: Path, out: Path, workers: int) -> Cost:
    shutil.rmtree(out, ignore_errors=True)
    os.sync()
    return measure(*SEASTACK, "run", survey, "-o", out, "--workers", str(workers))


def stage_seconds(out: Path) -> dict[str, float]:
    """Of the last run into this folder."""
    return {stage.name: stage.seconds for stage in read_manifest(out).stages}


def listed(seconds: dict[str, float]) -> str:
    return "  " + ", ".join(f"{name} {value:.2f}" for name, value in seconds.items())


def survey_in(folder: Path, scenario: Scenario) -> Path:
    """Simulated once, and kept for later runs."""
    if not (folder / "done").exists():
        simulate(folder, scenario)
        (folder / "done").touch()
    return folder / "survey.toml"
