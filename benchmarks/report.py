"""Speed and size of the report, from made-up tables. Needs Chromium and the extra `dev`.

python benchmarks/report.py
"""

import runpy
import statistics
import time
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory

from seastack.pipeline.report import draw_index, draw_receiver
from seastack.pipeline.report.redraw import redraw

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
    run = MadeUpRun(["R1"], [f"L{line}" for line in range(lines)], stacks, FREQUENCIES)
    results = run.write(folder)
    files = draw_receiver(results, "R1").files
    page = max(len(content) for name, content in files.items() if name.endswith(".html"))
    print(
        f"A receiver, {run.record_s / 86400:.1f} days and {lines} lines: "
        f"{cpu_seconds(lambda: draw_receiver(results, 'R1')):.2f} s of CPU, page {page / 1e6:.2f} MB, "
        f"{len(files) - 1} lines beside it"
    )


def many_receivers(folder: Path, count: int = 200) -> None:
    names = [f"R{place:03d}" for place in range(count)]
    run = MadeUpRun(names, ["L1", "L2"], 300, FREQUENCIES[:4])
    for name in names[::5]:
        run.find(name, "", "noisy_channel", "warning", "Ex is noisy.", "Change its electrodes.")
    results = run.write(folder)
    summaries = {name: draw_receiver(results, name).summary for name in names}
    seconds = cpu_seconds(lambda: draw_index(results, summaries))
    print(f"The survey's pages, {count} receivers: {seconds:.2f} s of CPU")
    index = redraw(folder)
    painted, drawn = [], []
    with browser["chromium"]() as chromium:
        for _ in range(3):
            page = browser["Tab"](chromium, index).page
            drawn.append(
                page.wait_for_function(
                    "document.querySelector('[data-drawn]') && performance.now()"
                ).json_value()
            )
            painted.append(
                page.evaluate("performance.getEntriesByName('first-contentful-paint')[0].startTime")
            )
            page.close()
    print(
        f"Its first page, {index.stat().st_size / 1e6:.2f} MB: verdicts after "
        f"{statistics.median(painted) / 1000:.2f} s, map after {statistics.median(drawn) / 1000:.2f} s"
    )


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        one_receiver(Path(scratch, "day"), lines=2, stacks=290)
        one_receiver(Path(scratch, "weeks"), lines=20, stacks=650)
        many_receivers(Path(scratch, "many"))
