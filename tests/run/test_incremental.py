"""A rerun computes only what has changed, and gives the tables of a cold run."""

import json
import os
import shutil
import tomllib

import pandas as pd
import pytest

from seastack.pipeline.commands.comparison import describe_differences, movements
from seastack.pipeline.engine.cache import Cache
from seastack.pipeline.runner import dry_run
from seastack.pipeline.simulate import SMALL, Line, simulate, sites
from support.runs import (
    assert_same_tables,
    cache_of,
    command,
    computed,
    copy_of,
    edit_table,
    process,
    run_arguments,
    status,
)

RAW_READERS = {"scan", "waveform", "current", "samples"}


@pytest.fixture
def out(processed, tmp_path):
    return copy_of(processed.folder, tmp_path / "out")


def changed(processed, **sections):
    return {"stack": processed.manifest.config["stack"]} | sections


def assert_as_cold(survey, results, tmp_path):
    shutil.rmtree(tmp_path / "cold", ignore_errors=True)
    assert_same_tables(results.folder, process(survey, tmp_path / "cold").folder)


def test_a_rerun_computes_and_rewrites_nothing(simulated, processed, out):
    process(simulated, out)
    stamps = {path: path.stat().st_mtime_ns for path in out.glob("*/*.parquet")}
    assert computed(process(simulated, out)) == {}
    assert stamps == {path: path.stat().st_mtime_ns for path in out.glob("*/*.parquet")}
    assert dry_run(simulated / "survey.toml", out, simulated / "config.toml") == []


def test_settings_a_b_a(simulated, processed, out):
    other = process(simulated, out, changed(processed, cleaning={"bucking_distance_m": 1000}))
    assert set(computed(other)) == {"clean", "assess", "qc", "page"}
    assert not other.table("cleaned").equals(processed.table("cleaned"))
    assert computed(process(simulated, out)) == {}
    assert_same_tables(out, processed.folder)


@pytest.mark.parametrize(
    ("sections", "first"),
    [
        ({"uncertainty": {"alpha": 0.05}}, "clean"),
        ({"impedance": {"remote_reference": False}}, "impedance"),
        ({"masks": {"threshold": 9}}, "samples"),
    ],
)
def test_each_setting_reruns_its_own_stage(simulated, processed, out, sections, first):
    assert next(iter(computed(process(simulated, out, changed(processed, **sections))))) == first


@pytest.mark.parametrize(
    ("file", "column", "change", "reads_samples"),
    [
        ("channels.csv", "scale", lambda x: x * 1.1, False),
        ("calibration/coil.csv", "phase_deg", lambda x: x + 1, False),
        ("source/navigation.csv", "depth_m", lambda x: x - 1, False),
        ("receivers.csv", "easting_m", lambda x: x + 5, False),
        ("receivers.csv", "clock_error_s", lambda x: x + 0.01, True),
    ],
)
def test_every_input_is_in_the_key(simulated, processed, out, tmp_path, file, column, change, reads_samples):
    survey = copy_of(simulated, tmp_path / "survey")
    edit_table(survey / file, lambda table: table.assign(**{column: change(table[column].astype(float))}))
    results = process(survey, out)
    assert ("samples" in computed(results)) == reads_samples
    assert not results.table("fields").equals(processed.table("fields"))
    assert_as_cold(survey, results, tmp_path)


@pytest.mark.parametrize(
    ("key", "old", "new"),
    [
        ("amperes_per_count", 0.01, 0.02),
        ("dipole_length_m", 270.0, 250.0),
        ("length_s", 80, 88),  # the segments stay as they were
        ("resistivity_ohm_m", 0.3125, 0.25),
    ],
)
def test_every_fact_of_the_survey_is_in_the_key(simulated, processed, out, tmp_path, key, old, new):
    survey = copy_of(simulated, tmp_path / "survey")
    for path in survey.glob("*.toml"):
        path.write_text(path.read_text().replace(f"{key} = {old}", f"{key} = {new}"))
    results = process(survey, out)
    assert "samples" not in computed(results)
    assert not results.table("cleaned").equals(processed.table("cleaned"))
    assert_as_cold(survey, results, tmp_path)


def test_a_line_towed_after_a_receiver_s_recovery_costs_that_receiver_nothing(tmp_path):
    lines = Line("L1", 6000), Line("L2", 6000, 240)
    scenario = SMALL.but(lines=lines, receivers=sites(2), off_hours=(1.0, 0.5), file_hours=0.25)
    survey, out = simulate(tmp_path / "survey", scenario).parent, tmp_path / "out"
    log = survey / "source/navigation.csv"
    whole_log, second_line = log.read_bytes(), pd.read_csv(log).query("line == 'L2'")["time"].min()
    files = (pd.Timestamp(second_line) - scenario.start) // pd.Timedelta(hours=scenario.file_hours)
    for path in survey.glob("raw/R01/*"):
        if int(path.stem.rpartition("_")[2]) >= files:
            path.unlink()
    edit_table(log, lambda table: table[table["time"] < second_line])
    tasks = out / ".seastack/tasks.json"
    config = tomllib.loads((survey / "config.toml").read_text()) | {"impedance": {"remote_reference": False}}
    process(survey, out, config)
    before = json.loads(tasks.read_bytes())

    log.write_bytes(whole_log)
    results = process(survey, out, config)
    redone = {name for name, inputs in json.loads(tasks.read_bytes()).items() if inputs != before.get(name)}
    assert {"stack R02", "clean R02", "assess R02", "page R02"} <= redone
    assert not {"stack R01", "evidence R01", "clean R01"} & redone
    assert set(results.table("fields", "R02")["line"]) == {"L1", "L2"}
    cold = process(survey, tmp_path / "cold", config)
    assert_same_tables(out, cold.folder)
    assert contents_of_pages(out) == contents_of_pages(cold.folder) != {}


def contents_of_pages(out):
    return {path.name: path.read_bytes() for path in (out / "report/receivers").iterdir()}


def test_receivers_files_and_lines_arrive_night_by_night(tmp_path):
    scenario = SMALL.but(
        lines=(Line("L1", 12_000), Line("L2", 12_000, 240)), receivers=sites(2), off_hours=(3.0, 0.5)
    )
    survey, out = simulate(tmp_path / "survey", scenario).parent, tmp_path / "out"
    log, late = survey / "source/navigation.csv", sorted((survey / "raw/R01").glob("BQ1_*"))[-1]
    whole_log, late_data = log.read_bytes(), late.read_bytes()
    edit_table(log, lambda table: table[table["time"] < table.query("line == 'L2'")["time"].min()])
    late.unlink()
    (survey / "raw/R02").rename(tmp_path / "R02")

    results = process(survey, out)
    assert status(results).loc["R02", "status"] == "pending"
    chunks = computed(results)["samples"]

    late.write_bytes(late_data)
    results = process(survey, out)
    assert computed(results)["scan"] == 1
    assert computed(results)["samples"] <= 2 < chunks

    (tmp_path / "R02").rename(survey / "raw/R02")
    results = process(survey, out)
    assert computed(results)["samples"] == chunks
    assert "R02" in set(results.table("impedance", "R01")["reference"])
    assert results.manifest.previous.receivers["R02"] == "pending"

    log.write_bytes(whole_log)
    results = process(survey, out)
    assert computed(results)["samples"] <= 2 * (chunks - 2)
    assert set(results.table("fields")["line"]) == {"L1", "L2"}
    assert_as_cold(survey, results, tmp_path)

    edit_table(survey / "receivers.csv", lambda table: table[:1])
    results = process(survey, out)
    assert not RAW_READERS & set(computed(results))
    assert not list(out.glob("*/R02*")) and not list(out.glob("report/**/*R02*"))
    assert_as_cold(survey, results, tmp_path)


def test_a_file_changed_behind_its_old_time_stamp_is_noticed(simulated, out, tmp_path):
    survey = copy_of(simulated, tmp_path / "survey")
    assert set(computed(process(survey, out))) == {"scan"}
    path = survey / "raw/R01/BQ1_001.mseed"
    before, data = path.stat(), path.read_bytes()
    path.write_bytes(data[:4096] + bytes(4096) + data[8192:])
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert "samples" in computed(process(survey, out))


def test_a_dry_run_says_what_and_why_and_writes_nothing(simulated, out, tmp_path):
    (tmp_path / "c.toml").write_text(
        (simulated / "config.toml").read_text() + "\n[uncertainty]\nalpha = 0.1\n"
    )
    before = {path: path.stat().st_mtime_ns for path in out.rglob("*")}
    lines = command(
        "run", simulated / "survey.toml", "--config", tmp_path / "c.toml", "-o", out, "--dry-run"
    ).stdout.splitlines()
    assert lines[0].split() == ["clean", "R01:", "changed:", "settings"]
    assert before == {path: path.stat().st_mtime_ns for path in out.rglob("*")}
    assert (
        lines[-1]
        == f"{sum(computed(process(simulated, out, tmp_path / 'c.toml')).values())} tasks would run."
    )

    assert (
        "samples        R01 from 2025"
        in command(*run_arguments(simulated, tmp_path / "new", "--dry-run")).stdout
    )
    assert not (tmp_path / "new").exists()


@pytest.mark.parametrize(
    "damage",
    [lambda data: data[: len(data) // 2], lambda data: b"", lambda data: data[:40] + b"?!" + data[42:]],
)
def test_damaged_entries_are_computed_again(simulated, processed, tmp_path, damage):
    cache = copy_of(cache_of(processed), tmp_path / "cache")
    for path in cache.rglob("*.entry"):
        path.write_bytes(damage(path.read_bytes()))
    assert_same_tables(process(simulated, tmp_path / "out", cache=cache).folder, processed.folder)


def test_a_shared_cache_serves_another_folder_and_can_be_pruned(simulated, processed, tmp_path):
    cache = copy_of(cache_of(processed), tmp_path / "cache")
    (cache / "00").mkdir(exist_ok=True)
    (cache / "00/notes.txt").write_text("mine")
    process(simulated, tmp_path / "old", changed(processed, uncertainty={"alpha": 0.2}), cache=cache)
    for path in cache.rglob("*.*"):
        os.utime(path, (0, 0))
    assert computed(process(simulated, tmp_path / "a", cache=cache)) == {}
    assert Cache(cache).prune(30)[0] >= 3
    assert computed(process(simulated, tmp_path / "b", cache=cache)) == {}
    assert command("prune", cache, "--unused-days", 0).returncode == 0
    assert [path.name for path in cache.rglob("*.*")] == ["notes.txt"]


def test_a_lost_table_or_hidden_folder_is_restored(simulated, processed, out):
    next(out.glob("fields/*")).unlink()
    process(simulated, out)
    assert_same_tables(out, processed.folder)
    shutil.rmtree(out / ".seastack")
    assert_same_tables(process(simulated, out).folder, processed.folder)


def test_diff_names_the_settings_the_inputs_and_the_movement(simulated, processed, out, tmp_path):
    assert describe_differences(processed, processed)[-1] == "Data: the same."
    survey = copy_of(simulated, tmp_path / "survey")
    edit_table(
        survey / "channels.csv",
        lambda t: t.assign(scale=t["scale"].astype(float) * (1 + 0.1 * (t["receiver"] == "R02"))),
    )
    other = process(survey, out, changed(processed, cleaning={"methods": ["bucking"]}))

    moved = movements(processed, other).set_index(["receiver", "method", "frequency"])
    assert moved.loc[("R02", "raw", "0.75"), ["moved_percent", "noise_ratio"]].tolist() == pytest.approx(
        [10, 1.1], rel=1e-3
    )
    assert moved.loc[("R01", "up_down", "0.25"), "rows_b"] == 0
    assert ("R01", "raw", "0.75") not in moved.index
    text = command("diff", processed.folder, out).stdout
    assert "cleaning.methods: " in text and "channels.csv: changed" in text and "noise B/A" in text
