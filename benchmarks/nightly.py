"""The whole job against decoding alone, a rerun, two workers, and a record ten times as long.

python benchmarks/nightly.py FOLDER

FOLDER gets 2 GB of simulated surveys, which later runs use again. Each time is the best of three.
"""

import sys
from pathlib import Path

from measuring import SEASTACK, cold_run, listed, measure, stage_seconds, survey_in

from seastack.pipeline.simulate import Line, Scenario, sites

REPEATS = 3
DECODE = """
import pathlib, sys, time, obspy
files = sorted(pathlib.Path(sys.argv[1]).glob("raw/*/*"))
obspy.read(files[0])
started = time.perf_counter()
samples = sum(len(trace) for file in files for trace in obspy.read(file))
print(time.perf_counter() - started, samples)
"""


def days_of_towing(receivers: int, days: int) -> Scenario:
    lines = tuple(Line(f"L{n + 1}", 30_000, 60 + 180 * (n % 2)) for n in range(2 * days))
    return Scenario(receivers=sites(receivers), lines=lines, off_hours=(3.6 * days,) * 2, sample_rate_hz=125)


def bytes_in(folder: Path) -> int:
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file())


def main(folder: Path) -> None:
    large, out = survey_in(folder / "large", days_of_towing(8, 1)), folder / "out"
    cold_run(large, out, 2)  # compiles the kernels, and fills the file cache
    decodes, ones, twos, reruns = [], [], [], []
    for _ in range(REPEATS):
        decodes.append(measure(sys.executable, "-c", DECODE, large.parent).output.split())
        twos.append(cold_run(large, out, 2))
        ones.append(cold_run(large, out, 1))
        stages = stage_seconds(out)
        reruns.append(measure(*SEASTACK, "run", large, "-o", out, "--workers", "1"))
    decode_s, one, two, rerun = (
        min(float(seconds) for seconds, _ in decodes),
        min(ones),
        min(twos),
        min(reruns),
    )
    cache_share = bytes_in(out / ".seastack/cache") / bytes_in(large.parent / "raw")
    report_s = (
        min(measure(*SEASTACK, "report", out, "--workers", "1") for _ in range(REPEATS)).seconds
        + stages["assess"]
    )

    print(f"{int(decodes[0][1]) / 1e6:.0f} million samples; obspy.read takes {decode_s:.2f} s")
    print(
        f"cold run, one worker: {one.seconds:.1f} s, {one.seconds / decode_s:.1f} times that; "
        f"{one.peak_mib:.0f} MiB"
    )
    print(listed(stages))
    print(
        f"two workers: {two.seconds:.1f} s, {one.seconds / two.seconds:.2f} times as fast; "
        f"{two.peak_mib:.0f} MiB"
    )
    print(f"the cache: {cache_share:.0%} of the raw files")
    print(f"rerun: {rerun.seconds:.2f} s, {rerun.seconds / one.seconds:.0%} of the cold run")
    print(
        "QC and report, with a start-up of their own: "
        f"{report_s / (one.seconds - report_s):.0%} on top of the rest"
    )

    day, ten = (cold_run(survey_in(folder / f"days-{n}", days_of_towing(1, n)), out, 1) for n in (1, 10))
    print(
        f"a record ten times as long: {ten.seconds / day.seconds:.1f} times the time; "
        f"{ten.peak_mib / day.peak_mib:.2f} times the memory ({day.peak_mib:.0f} to {ten.peak_mib:.0f} MiB)"
    )
    print(f"seastack --help: {min(measure(*SEASTACK, '--help') for _ in range(REPEATS)).seconds:.2f} s")


if __name__ == "__main__":
    main(Path(sys.argv[1])) if len(sys.argv) == 2 else sys.exit(__doc__)
