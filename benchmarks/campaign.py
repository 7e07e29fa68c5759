"""A whole campaign: 60 receivers for 4 days at 20 Hz, with 6 lines. How do time and memory grow?

python benchmarks/campaign.py FOLDER

FOLDER gets 3.5 GB of simulated survey, which later runs use again, and the results. Each time is of one
run with two workers.
"""

import shutil
import sys
from pathlib import Path

import pandas as pd
from measuring import SEASTACK, Cost, cold_run, listed, measure, stage_seconds, survey_in

from seastack.pipeline.simulate import Line, Scenario, sites

RECEIVERS, LINES, WORKERS = 60, 6, 2
CAMPAIGN = Scenario(
    receivers=sites(RECEIVERS, 400),
    lines=tuple(Line(f"L{n + 1}", 40_000, 60 + 180 * (n % 2), north_m=300 * n - 750) for n in range(LINES)),
    off_hours=(24, 3),
    file_hours=2,
)


def aboard(whole: Path, folder: Path, lines_recorded: list[int]) -> int:
    """Makes the survey as it stood with these receivers, each recovered after so many lines.

    Returns the bytes of its records.
    """
    log = pd.read_csv(whole / "source/navigation.csv", dtype=str)
    next_line = {n: log.index[log["line"] == f"L{n + 1}"].min() for n in range(LINES)}  # its first row
    for receiver, lines in zip(CAMPAIGN.receivers, lines_recorded, strict=False):
        files = float("inf")
        if lines < LINES:
            recovered = pd.Timestamp(log["time"][next_line[lines]])
            files = (recovered - CAMPAIGN.start) // pd.Timedelta(hours=CAMPAIGN.file_hours)
        for path in (whole / "raw" / receiver.name).iterdir():
            link = folder / path.relative_to(whole)
            if int(path.stem.rpartition("_")[2]) < files and not link.exists():
                link.parent.mkdir(parents=True, exist_ok=True)
                link.symlink_to(path.resolve())
    for name in ("calibration", "source"):
        if not (folder / name).exists():
            shutil.copytree(whole / name, folder / name)
    for name in ("survey.toml", "receivers.csv", "channels.csv"):
        shutil.copy(whole / name, folder)
    log[: next_line.get(max(lines_recorded))].to_csv(folder / "source/navigation.csv", index=False)
    return sum(path.stat().st_size for path in folder.glob("raw/*/*"))


def main(folder: Path) -> None:
    whole, growing, out = survey_in(folder / "whole", CAMPAIGN).parent, folder / "growing", folder / "out"
    survey = growing / "survey.toml"

    def run(title: str, lines_recorded: list[int], is_cold: bool) -> tuple[int, Cost]:
        size = aboard(whole, growing, lines_recorded)
        if is_cold:
            cost = cold_run(survey, out, WORKERS)
        else:
            cost = measure(*SEASTACK, "run", survey, "-o", out, "--workers", str(WORKERS))
        print(f"{title}, {size / 1e9:.2f} GB: {cost.seconds:.0f} s, {cost.peak_mib:.0f} MiB")
        print(listed(stage_seconds(out)), flush=True)
        return size, cost

    shutil.rmtree(growing, ignore_errors=True)
    _, quarter = run("a quarter of the receivers", [LINES] * (RECEIVERS // 4), is_cold=True)
    size, cold = run("all receivers", [LINES] * RECEIVERS, is_cold=True)
    print(f"four times the receivers: {cold.seconds / quarter.seconds:.1f} times the time")

    shutil.rmtree(growing)
    earlier = [LINES - 1] * (RECEIVERS - 10)
    before, _ = run("before the last line", earlier, is_cold=True)
    # A recorder gives up its data when it is recovered, so the records on board end before the new line.
    after, night = run("the night that adds a line and ten receivers", [*earlier, *[LINES] * 10], False)
    _, grown = run("a night on which the other records grow by that line", [LINES] * RECEIVERS, False)
    for title, added, cost in (("first", after - before, night), ("second", size - after, grown)):
        print(f"the {title} night: {added / size:.0%} of the data, {cost.seconds / cold.seconds:.0%} as long")


if __name__ == "__main__":
    main(Path(sys.argv[1])) if len(sys.argv) == 2 else sys.exit(__doc__)
