"""Files into runs of samples: order, overlap, clocks, and what a signature covers."""

import pickle
import tracemalloc
from itertools import pairwise

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from seastack.pipeline.errors import InputError
from seastack.pipeline.readers.index import nominal_rate
from seastack.pipeline.survey.model import Clock
from support.recordings import START_S, assemble, counts, read_all, records, times, write, write_text

SAMPLES = counts(72_000)  # two hours at 10 Hz
DRIFT = 3e-6
CLOCK = Clock(START_S - 1000, START_S + 99_000, DRIFT * 100_000)
TRUE_S = (np.arange(len(SAMPLES)) / 10 + 1000) / (1 + DRIFT) - 1000  # of each sample, under that clock


def part(folder, first, stop, late_s=0.0, samples=SAMPLES, **options):
    path = folder / f"{len(list(folder.iterdir())) * 7919 % 101}.mseed"
    return write(path, records(samples[first:stop], after_s=first / 10 + late_s, **options))


@pytest.mark.parametrize("seed", range(5))
def test_any_cutting_order_and_overlap_gives_the_same_run(tmp_path, seed):
    random = np.random.default_rng(seed)
    edges = [0, *np.sort(random.integers(1, len(SAMPLES), 6)), len(SAMPLES)]
    spans = [
        *pairwise(edges),
        *np.sort(random.integers(0, len(SAMPLES), (4, 2))),
        (500, 503),
    ]
    paths = [
        part(tmp_path, *span, version=random.choice([2, 3]).item(), size=random.choice([256, 4096]).item())
        for span in spans + spans[:2]
    ]
    recording = pickle.loads(pickle.dumps(assemble(random.permutation(paths), CLOCK)))
    whole = assemble([part(tmp_path, 0, None)], CLOCK)

    assert recording.warnings == ()
    assert_allclose(recording.spans("BQ1") - START_S, [TRUE_S[[0, -1]]], atol=1e-6, rtol=0)
    for start_s, stop_s in [(-np.inf, np.inf), *np.sort(random.uniform(0, 7200, (5, 2)))]:
        (run,), (plain,) = (
            r.read("BQ1", START_S + start_s, START_S + stop_s, pytest.fail) for r in (recording, whole)
        )
        inside = (start_s <= TRUE_S) & (stop_s >= TRUE_S)
        assert_array_equal(run.samples, SAMPLES[inside])
        assert_allclose(times([run]), TRUE_S[inside], atol=1e-6, rtol=0)
        assert (run.start_s, run.interval_s) == (plain.start_s, plain.interval_s)
        assert run.samples.dtype == np.float64 and run.samples.flags.writeable


def test_a_span_reads_back_whole(tmp_path):
    recording = assemble([part(tmp_path, 0, 3), part(tmp_path, 4, 9000), part(tmp_path, 9500, 9501)], CLOCK)
    lengths = [
        [len(run.samples) for run in recording.read("BQ1", *span, pytest.fail)]
        for span in recording.spans("BQ1")
    ]
    assert lengths == [[3], [8996], [1]]
    assert recording.read("BQ1", START_S + 910, START_S + 940, pytest.fail) == []


@pytest.mark.parametrize("keep_integers", [False, True])
def test_overlapping_samples_that_differ_are_lost_with_a_warning(tmp_path, keep_integers):
    paths = [
        part(tmp_path, 0, 5000),
        part(tmp_path, 4000, 9000, samples=SAMPLES + (np.arange(72_000) < 5000)),
    ]
    heard = []
    (run,) = assemble(paths).read("BQ1", -np.inf, np.inf, heard.append, keep_integers)
    assert_array_equal(run.samples, np.where(np.arange(9000) // 1000 == 4, np.nan, SAMPLES[:9000]))
    assert all(path.name in heard[0] for path in paths) and "18:06:40Z" in heard[0]


@pytest.mark.parametrize("tear_s", [0.001, 0.03, -0.03, 0.06, 0.25])
@pytest.mark.parametrize("one_file", [True, False])
def test_a_tear_is_followed_and_is_not_taken_for_a_slip(tmp_path, tear_s, one_file):
    halves = records(SAMPLES[:30_000]), records(SAMPLES[30_000:], after_s=3000 + tear_s)
    paths = (
        [write(tmp_path / "all", *halves)]
        if one_file
        else map(write, (tmp_path / "a", tmp_path / "b"), halves)
    )
    recording = assemble(paths, CLOCK)
    runs = read_all(recording)
    assert recording.warnings == ()
    assert [len(run.samples) for run in runs] == [30_000, 42_000]
    assert_allclose(times(runs), TRUE_S + tear_s * (np.arange(72_000) >= 30_000), atol=2e-6, rtol=0)


def test_two_tears_are_not_a_slip(tmp_path):
    late_s = [0, 0.02, 0.05]
    recording = assemble([part(tmp_path, 24_000 * n, 24_000 * (n + 1), late_s[n]) for n in range(3)])
    assert recording.warnings == ()
    assert_allclose(
        times(read_all(recording)), np.arange(72_000) / 10 + np.repeat(late_s, 24_000), atol=1e-6, rtol=0
    )


def test_jittery_stamps_do_not_part_a_run(tmp_path):
    jitter_s = np.random.default_rng(1).uniform(-0.004, 0.004, 720)
    parts = (records(SAMPLES[100 * n :][:100], after_s=10 * n + jitter_s[n]) for n in range(720))
    recording = assemble([write(tmp_path / "a", *parts)])
    (run,) = read_all(recording)
    assert recording.warnings == ()
    assert_allclose(times([run]), np.arange(72_000) / 10, atol=3e-4, rtol=0)


def corrected(folder, way):
    """The record, as programs leave it that have taken the drift out of the stamps."""
    if way == "rate":
        return [write(folder / "a", records(SAMPLES, 10 * (1 + DRIFT), TRUE_S[0], version=3))]
    if way == "text":
        return [write_text(folder / "a", {"BQ1": SAMPLES}, 10 * (1 + DRIFT), TRUE_S[0])]
    step, digits = {
        "files": (9000, 6),
        "two files": (36_000, 6),
        "records": (150, 6),
        "ticks": (150, 4),
        "ms": (150, 3),
    }[way]
    parts = [records(SAMPLES[n:][:step], after_s=round(TRUE_S[n], digits)) for n in range(0, 72_000, step)]
    return (
        [write(folder / str(n), p) for n, p in enumerate(parts)]
        if step > 150
        else [write(folder / "a", *parts)]
    )


@pytest.mark.parametrize("way", ["records", "ticks", "ms", "files", "two files", "rate", "text"])
@pytest.mark.parametrize("clock", [CLOCK, None])
def test_drift_is_corrected_once(tmp_path, way, clock):
    recording = assemble(corrected(tmp_path, way), clock)
    runs = read_all(recording)
    assert recording.rate_hz("BQ1") == 10
    if way == "two files" and clock is None:  # a single step cannot be told from a tear
        assert len(runs) == 2
        return
    (warning,) = recording.warnings
    assert "slip" in warning and ("not applied a second time" in warning) == (clock is not None)
    assert len(runs) == 1
    assert_allclose(times(runs), TRUE_S, atol=3e-4 if way == "ms" else 6e-5, rtol=0)  # the drift is 22 ms


def test_corrected_files_that_overlap_by_several_samples_are_joined(tmp_path):
    fast, samples = Clock(START_S, START_S + 1e5, 3.0), counts(4 * 125_000)
    paths = [
        write(tmp_path / str(n), records(samples[125_000 * n :][:125_000], 125.0, 1000 * n / (1 + 3e-5)))
        for n in range(4)
    ]
    (run,) = read_all(assemble(paths, fast))
    assert_array_equal(run.samples, samples)
    assert_allclose(times([run]), np.arange(len(samples)) / 125 / (1 + 3e-5), atol=1e-5, rtol=0)


def test_a_slip_unlike_the_clock_is_followed_and_corrected(tmp_path):
    slow = Clock(START_S, START_S + 1e5, -0.2)
    recording = assemble(corrected(tmp_path, "records"), slow)
    assert "leave clock_error_s blank" in recording.warnings[0]
    assert_allclose(times(read_all(recording)), TRUE_S / (1 - 2e-6), atol=1e-5, rtol=0)


def test_corrected_and_raw_files_together_are_refused(tmp_path):
    early = (records(SAMPLES[n:][:150], after_s=TRUE_S[n]) for n in range(0, 21_000, 150))
    paths = [
        write(tmp_path / "early", *early),
        *(part(tmp_path, n, n + 8500) for n in range(21_000, 72_000, 8500)),
    ]
    with pytest.raises(InputError, match="mixed with raw"):
        assemble(paths, CLOCK)


def test_a_signature_covers_its_window_and_no_more(tmp_path):
    window = START_S + 2500, START_S + 3500
    middle = part(tmp_path, 20_000, 40_000)
    signature = assemble([middle], CLOCK).signature(*window)

    copy = tmp_path / "copy"
    copy.write_bytes(middle.read_bytes())
    grown = part(tmp_path, 20_000, 50_000)
    for same in (
        [copy],
        [copy, middle],
        [grown],
        [middle, part(tmp_path, 0, 20_000), part(tmp_path, 41_000, None)],
    ):
        assert assemble(same, CLOCK).signature(*window) == signature

    one_sample = part(tmp_path, 20_000, 40_000, samples=SAMPLES + (np.arange(72_000) == 30_000))
    other_channel = part(tmp_path, 30_000, 30_003, name="XX_R01__B_Q_2")
    changed = [
        [one_sample],
        [part(tmp_path, 20_000, 40_000, 1e-4)],
        [middle, other_channel],
        [middle, one_sample],
    ]
    others = {assemble(paths, CLOCK).signature(*window) for paths in changed} | {
        assemble([middle]).signature(*window)
    }
    assert len(others | {signature}) == 6


def test_a_file_stamped_a_year_late_costs_no_memory(tmp_path):
    late = part(tmp_path, 0, 3000, 365 * 86400)
    recording = assemble([part(tmp_path, 0, 9000), late])
    tracemalloc.start()
    runs = read_all(recording)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert [len(run.samples) for run in runs] == [9000, 3000] and peak < 2**21
    assert late.name in recording.warnings[0] and "2026-06-14" in recording.warnings[0]


@pytest.mark.parametrize(
    ("name", "kind"), [("XX_R02__B_Q_1", "stations"), ("XX_R01_10_B_Q_1", "location codes")]
)
def test_two_sensors_under_one_code_are_refused(tmp_path, name, kind):
    with pytest.raises(InputError, match=f"BQ1 comes from 2 {kind}"):
        assemble([part(tmp_path, 0, 900), part(tmp_path, 900, 1800, name=name)])


def test_a_short_test_at_another_rate_is_left_out_and_a_changed_rate_refused(tmp_path):
    main = part(tmp_path, 0, None)
    recording = assemble([main, part(tmp_path, 0, 5000, -900, rate_hz=50.0)])
    assert "100 s that are not at 10 Hz" in recording.warnings[0]
    assert_array_equal(read_all(recording)[0].samples, SAMPLES)
    with pytest.raises(InputError, match=r"10 Hz in .* but at 20 Hz in"):
        assemble([main, part(tmp_path, 0, None, 7200, rate_hz=20.0)])


@pytest.mark.parametrize(
    "rate_hz", [1 / 60, 0.1, 1, 7.8125, 12.5, 15.625, 31.25, 100 / 3, 62.5, 128, 250, 1024]
)
def test_a_drift_does_not_hide_the_nominal_rate(rate_hz):
    for drift in (0, 1e-7, -3e-6, 2e-5):
        assert nominal_rate(rate_hz * (1 + drift)) == pytest.approx(rate_hz, rel=1e-15)
