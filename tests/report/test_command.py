import pickle
import re
import subprocess
import sys

import numpy as np
import pytest

from seastack.pipeline.errors import InputError
from seastack.pipeline.report import draw_index, draw_receiver
from seastack.pipeline.report.redraw import redraw
from support.made_up_runs import MadeUpRun


def test_the_command_prints_the_path_and_every_link_leads_to_a_file(tmp_path):
    run = MadeUpRun(["a/b", "A/B", "..", "index"], ["../L 1", "L#2"], stacks=40)
    run.statuses |= {"..": ("failed", "Unreadable."), "index": ("pending", "")}
    run.find("a/b", "L#2", "reach", "warning", "Short.", stretch_m=(100, 900))
    run.write(tmp_path)

    command = [sys.executable, "-m", "seastack.pipeline", "report", tmp_path, "--workers", "2"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)

    assert (done.stdout, done.stderr) == (f"{tmp_path / 'report' / 'index.html'}\n", "")
    pages = set((tmp_path / "report").rglob("*.html"))
    linked = {
        (page.parent / link).resolve()
        for page in pages
        for link in re.findall(r'<a [^>]*href="([^"#]+)', page.read_text(encoding="utf-8"))
    }
    assert len(pages) == 7
    assert linked == {page.resolve() for page in pages}


def test_a_wrong_folder_is_refused_and_left_as_it_was(tmp_path):
    with pytest.raises(InputError, match=r"no manifest\.json"):
        redraw(tmp_path)
    assert list(tmp_path.iterdir()) == []


def test_a_damaged_table_is_named_and_the_old_report_stays(tmp_path):
    MadeUpRun(["R1"], stacks=40).write(tmp_path)
    index = redraw(tmp_path, workers=1)
    before = index.read_bytes()
    [part] = (tmp_path / "cleaned").iterdir()
    part.write_bytes(part.read_bytes()[:500])

    with pytest.raises(InputError, match=f"{part.name} is missing or damaged"):
        redraw(tmp_path, workers=1)
    assert index.read_bytes() == before


def test_a_receivers_page_does_not_depend_on_the_others(tmp_path):
    run = MadeUpRun(stacks=40)
    before = draw_receiver(run.write(tmp_path / "before"), "R1")
    run.statuses["R2"] = ("failed", "Unreadable.")
    run.find("R2", "L1", "gaps", "error", "Gaps.")
    run.find("", "L1", "dropout", "error", "Off.")

    after = pickle.loads(pickle.dumps(draw_receiver(run.write(tmp_path / "after"), "R1")))

    assert after.files == before.files


def test_weeks_of_record_and_twenty_lines_stay_under_2_mb(tmp_path):
    run = MadeUpRun(
        ["R1"], [f"L{line}" for line in range(20)], 650, [0.25, 0.75, 1.25, 1.75, 2.25, 2.75, 3.25]
    )
    assert run.record_s > 20 * 86400
    sizes = {name: len(content) for name, content in draw_receiver(run.write(tmp_path), "R1").files.items()}
    assert max(sizes.values()) < 2e6


@pytest.mark.parametrize("seed", range(20))
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_sparse_and_broken_tables_still_get_their_pages(tmp_path, seed):
    """The worse the survey, the more the report is needed."""
    random = np.random.default_rng(seed)
    measured = "real imag noise density rms minimum maximum current_a coherence apparent_resistivity_ohm_m "
    measured += "farthest_m before after source_dip_deg source_azimuth_deg"

    def spoil(table, receiver, columns):
        rows = max(np.size(values) for values in columns.values())
        columns = {name: np.broadcast_to(values, rows) for name, values in columns.items()}
        for name in sorted(columns.keys() & set(measured.split())):
            bad = random.random(rows) < random.choice([0, 0, 0.5, 1])
            columns[name] = np.where(bad, random.choice([np.nan, 0]), columns[name])
        count = rows if table == "receivers" else random.choice([0, 1, 2, rows // 3, rows, rows])
        kept = np.sort(random.permutation(rows)[:count])
        return {name: values[kept] for name, values in columns.items()}

    run = MadeUpRun(lines=["L1", "L2"], stacks=30)
    run.methods.append("synthetic_aperture")
    run.find("R1", "L2", "reach", "warning", "Short.", stretch_m=(-5000, 9000))
    results = run.write(tmp_path, spoil)

    pages = {name: draw_receiver(results, name) for name in results.receivers}
    files = draw_index(results, {name: page.summary for name, page in pages.items()})

    assert all(f"{name}</span></a>".encode() in files["index.html"] for name in pages)
