"""MT impedance of 24 h x 4 channels x 50 Hz, as a whole process, beside aurora.

python benchmarks/impedance.py FOLDER AURORA_PYTHON

AURORA_PYTHON is the interpreter of an environment with `pip install aurora==0.6.2`. aurora gets the same
samples as MTH5, converted beforehand, and its default settings. Each time is the best of three.
"""

import sys
from pathlib import Path

from measuring import cold_run, measure, survey_in

from seastack.pipeline.simulate import Scenario, sites

CONVERT = """
import pathlib, sys, obspy
from mt_metadata.timeseries import Electric, Magnetic
from mth5.mth5 import MTH5
with MTH5(file_version="0.1.0") as file:
    file.open_mth5(sys.argv[2], "w")
    station = file.add_station("R01")
    run = station.add_run("a")
    for code, name in {"BQ1": "ex", "BQ2": "ey", "BF1": "hx", "BF2": "hy"}.items():
        (trace,) = obspy.read(f"{sys.argv[1]}/raw/R01/{code}_*").merge()
        kind = Electric if name[0] == "e" else Magnetic
        about = kind(component=name, sample_rate=50.0, measurement_azimuth=90.0 * (name[1] == "y"))
        about.time_period.start = trace.stats.starttime.isoformat()
        about.time_period.end = trace.stats.endtime.isoformat()
        about.units = "milliVolt per kilometer" if name[0] == "e" else "nanoTesla"
        run.add_channel(name, kind.__name__.lower(), trace.data, channel_metadata=about)
    run.update_metadata()
    station.update_metadata()
"""
PROCESS = """
import sys
from aurora.config.config_creator import ConfigCreator
from aurora.pipelines.process_mth5 import process_mth5
from mth5.processing import KernelDataset, RunSummary
runs = RunSummary()
runs.from_mth5s([sys.argv[1]])
dataset = KernelDataset()
dataset.from_run_summary(runs, "R01")
config = ConfigCreator().create_from_kernel_dataset(dataset)
for level in config.decimations:
    level.output_channels = ["ex", "ey"]
print(len(process_mth5(config, dataset, units="MT", show_plot=False).period))
"""


def main(folder: Path, aurora_python: str) -> None:
    scenario = Scenario(receivers=sites(1), lines=(), off_hours=(12, 12), sample_rate_hz=50, gaps=0)
    survey, converted = survey_in(folder / "mt", scenario), folder / "mt.h5"
    measure(aurora_python, "-c", CONVERT, survey.parent, converted)
    cold_run(survey, folder / "out", 1)  # compiles the kernels
    pairs = [
        (measure(aurora_python, "-c", PROCESS, converted), cold_run(survey, folder / "out", 1))
        for _ in range(3)
    ]
    theirs, ours = (min(costs) for costs in zip(*pairs, strict=True))
    print(f"aurora: {theirs.seconds:.1f} s, {theirs.peak_mib:.0f} MiB, {theirs.output.split()[-1]} periods")
    print(f"seastack, one worker, with its report: {ours.seconds:.2f} s, {ours.peak_mib:.0f} MiB")
    print(
        f"{theirs.seconds / ours.seconds:.1f} times as fast, "
        f"in {ours.peak_mib / theirs.peak_mib:.0%} of the memory"
    )


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2]) if len(sys.argv) == 3 else sys.exit(__doc__)
