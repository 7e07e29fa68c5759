"""Speed and size of the report. Needs Chromium and the extra `dev`.

python benchmarks/report.py
"""

import runpy
import statistics
import time
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from seastack.pipeline import run
from seastack.pipeline.report import draw_index, draw_receiver
from seastack.pipeline.report.redraw import redraw
from seastack.pipeline.simulate import Scenario, simulate, sites

SUPPORT = Path(__file__).parents[1] / "tests" / "support"
MadeUpRun = runpy.run_path(str(SUPPORT / "made_up_runs.py"))["MadeUpRun"]
browser = runpy.run_path(str(SUPPORT / "browser.py"))
FREQUENCIES = [0.25, 0.75, 1.25, 1.75, 2.25, 2.75]


def cpu_seconds(work: Callable[[], object], repeats: int = 3) -> float:
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return statistics.median(times)


def one_receiver(folder: Path, lines: int, stacks: int) -> None:
    made_up = MadeUpRun(["R1"], [f"L{line}" for line in range(lines)], stacks, FREQUENCIES)
    results = made_up.write(folder)
    files = draw_receiver(results, "R1").files
    page = max(len(content) for name, content in files.items() if name.endswith(".html"))
    print(
        f"A receiver, {made_up.record_s / 86400:.1f} days and {lines} lines: "
        f"{cpu_seconds(lambda: draw_receiver(results, 'R1')):.2f} s of CPU, page {page / 1e6:.2f} MB, "
        f"{len(files) - 1} lines beside it"
    )


def many_receivers(folder: Path, count: int = 200) -> None:
    names = [f"R{place:03d}" for place in range(count)]
    made_up = MadeUpRun(names, ["L1", "L2"], 300, FREQUENCIES[:4])
    for name in names[::5]:
        made_up.find(name, "", "noisy_channel", "warning", "Ex is noisy.", "Change its electrodes.")
    results = made_up.write(folder)
    summaries = {name: draw_receiver(results, name).summary for name in names}
    seconds = cpu_seconds(lambda: draw_index(results, summaries))
    print(f"The survey's pages, {count} receivers: {seconds:.2f} s of CPU")
    index = redraw(folder)
    with browser["chromium"]() as chromium:
        painted, drawn, busy = map(
            statistics.median, zip(*(opening(chromium, index) for _ in range(3)), strict=True)
        )
    print(
        f"Its first page, {index.stat().st_size / 1e6:.2f} MB: verdicts and map after {painted:.2f} s, "
        f"zoomable after {drawn:.2f} s, with {busy:.2f} s of the page's CPU"
    )


def opening(chromium: Any, path: Path) -> tuple[float, float, float]:
    """Seconds until the page is loaded and painted, until a plot is drawn, and of the page's CPU."""
    page = chromium.new_page(offline=True)
    session = page.context.new_cdp_session(page)
    session.send("Performance.enable")
    page.goto(path.as_uri())
    drawn = page.wait_for_function("document.querySelector('[data-drawn]') && performance.now()").json_value()
    painted = page.evaluate("performance.getEntriesByName('first-contentful-paint')[0].startTime")
    painted = max(painted, page.evaluate("performance.getEntriesByType('navigation')[0].loadEventEnd"))
    metrics = {
        metric["name"]: metric["value"] for metric in session.send("Performance.getMetrics")["metrics"]
    }
    page.close()
    return painted / 1000, drawn / 1000, metrics["ThreadTime"]


def share_of_a_run(folder: Path, count: int = 8) -> None:
    """At the demo's low sample rate, where processing is cheap and the report's share is high."""
    survey = simulate(folder, Scenario(receivers=sites(count)))
    whole = cpu_seconds(lambda: run(survey, folder / "out", workers=1), repeats=1)
    report = cpu_seconds(lambda: redraw(folder / "out", workers=1))
    added = report / (whole - report)
    print(f"A cold run of {count} simulated receivers: {whole:.1f} s of CPU; the report adds {added:.0%}")


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        one_receiver(Path(scratch, "day"), lines=2, stacks=290)
        one_receiver(Path(scratch, "weeks"), lines=20, stacks=650)
        many_receivers(Path(scratch, "many"))
        share_of_a_run(Path(scratch, "run"))
