from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import butter, sosfilt

from seastack.stages.timeseries.masks import Mask, decide_masks, inspect, repaired
from seastack.stages.timeseries.run import Run
from support.signals import EPOCH_S, passing_source

CASES = [(10.0, 4.0), (12.5, 5.0), (31.25, 3.0), (50.0, 1.0), (125.0, 4.0), (62.5, 7.3), (4.0, 16.0)]
every_rate = pytest.mark.parametrize(("rate_hz", "period_s"), CASES)


def masks_of(run, period_s):
    return decide_masks({"ex": [inspect(run, period_s)]})["ex"]


def found(masks):
    return [(mask.reason, round(mask.start_s - EPOCH_S)) for mask in masks]


def noise_run(seed, rate_hz=10.0, count=30_000):
    return Run(EPOCH_S, 1 / rate_hz, np.rint(30 * np.random.default_rng(seed).normal(size=count)))


@every_rate
def test_a_passing_source_is_no_fault(rate_hz, period_s):
    run, _ = passing_source(np.random.default_rng(1), rate_hz, period_s)
    assert masks_of(run, period_s) == []


@every_rate
def test_spikes_are_found_far_from_the_source_and_beside_it(rate_hz, period_s):
    run, size = passing_source(np.random.default_rng(2), rate_hz, period_s)
    times = [201, 903, 1401, 1502, 1603, 2804]
    for n, time_s in enumerate(times):
        first = round(time_s * rate_hz)
        run.samples[first : first + 1 + n % 3] += (-1) ** n * (900 + size[first])
    masks = masks_of(run, period_s)
    assert [reason for reason, _ in found(masks)] == ["spike"] * len(times)
    assert np.allclose([time_s for _, time_s in found(masks)], times, atol=1)


@every_rate
@pytest.mark.parametrize("settling_s", [1.5, np.inf])
def test_a_step_is_masked_until_it_has_settled(rate_hz, period_s, settling_s):
    run, _ = passing_source(np.random.default_rng(3), rate_hz, period_s)
    after_s = np.arange(len(run.samples)) / rate_hz - 400
    run.samples[after_s >= 0] += np.rint(9000 * np.exp(-after_s[after_s >= 0] / settling_s))
    (mask,) = masks_of(run, period_s)
    assert found([mask]) == [("step", 400)]
    assert 4 < mask.stop_s - mask.start_s < 20 if np.isfinite(settling_s) else mask.stop_s - mask.start_s < 1

    run = repaired(run, [mask])
    assert abs(run.samples[(after_s > 0) & (after_s < 100)].mean()) < 150
    assert abs(run.samples[(after_s > 0) & (after_s < 5)]).max() < 700


@pytest.mark.parametrize(
    ("fault", "masks"),
    [
        # The tail of a step that settles can pass for a second, lasting one.
        (lambda t: 1e5 * (t > 0) * np.exp(-abs(t)), [(0, 9, "step", 0), (1, 1.1, "step", -4000)]),
        (lambda t: 5000 * (t > 0) * (t < 3.05), [(0, 0.1, "step", 5000), (3, 3.1, "step", -5000)]),
        (lambda t: 5000 * (t > 0) + 9000 * (t > 4.05), [(0, 0.1, "step", 5000), (4, 4.1, "step", 9000)]),
        (
            lambda t: 5000 * (t > 0) + 1e6 * (abs(t + 3) < 0.05),
            [(-3.1, -2.9, "spike", 0), (0, 0.1, "step", 5000)],
        ),
        (lambda t: 5000 * (t > 0) * (t < 1.95), [(0, 1.2, "spike", 0), (1, 2, "spike", 0)]),
    ],
)
def test_faults_close_together_are_repaired_without_making_a_step(fault, masks):
    run = noise_run(3, count=4000)
    run.samples[:] += fault((np.arange(4000) - 2000) / 10)
    at_s = EPOCH_S + 200
    run = repaired(run, [Mask(at_s + start, at_s + stop, *rest) for start, stop, *rest in masks])
    assert abs(run.samples).max() < 150


def test_a_step_that_wide_band_noise_hides_is_found_at_a_lower_rate():
    run = noise_run(4, 250.0, 200_000)
    run.samples[100_003:] += 180
    assert found(masks_of(run, 4.0)) == [("step", 400)]


@pytest.mark.parametrize("rail", [2**19 - 1, 654_321])
def test_clipping_is_masked_at_any_level(rail):
    run, _ = passing_source(np.random.default_rng(5), 10.0, 4.0)
    beyond_s = EPOCH_S + np.flatnonzero(abs(run.samples) >= rail) / 10
    np.clip(run.samples, -rail, rail, out=run.samples)
    run.samples[2000] = 3 * rail  # a spike past the rail must not hide it
    clips = [mask for mask in masks_of(run, 4.0) if mask.reason == "clip"]
    assert all(any(mask.start_s < time_s < mask.stop_s for mask in clips) for time_s in beyond_s)
    assert clips[0].start_s > beyond_s[0] - 1 and clips[-1].stop_s < beyond_s[-1] + 1


def test_nan_and_a_flat_stretch_have_their_own_reasons():
    run = noise_run(6)
    run.samples[5000] = np.nan
    run.samples[7000] = np.inf
    run.samples[9000:12_000] = 7
    assert found(masks_of(run, 4.0)) == [("nan", 500), ("nan", 700), ("flat", 900)]


def test_a_quiet_digitiser_is_no_fault():
    counts = np.rint(0.4 * np.random.default_rng(7).normal(size=50_000))
    assert masks_of(Run(EPOCH_S, 0.1, counts), 4.0) == []


@pytest.mark.parametrize("rate_hz", [10.0, 125.0])
@pytest.mark.parametrize("width_s", [1.0, 5.0, 60.0])
def test_a_burst_in_both_fields_is_natural(rate_hz, width_s):
    rng, count = np.random.default_rng(8), round(1500 * rate_hz)
    time_s = np.arange(count) / rate_hz
    envelope = 1 + sum(40 * np.exp(-(((time_s - at) / width_s) ** 2)) for at in (300, 700, 1100))
    natural = sosfilt(butter(2, 2.0, fs=rate_hz, output="sos"), envelope * rng.normal(size=count))
    fields = {"ex": natural + 3 * np.gradient(natural), "hy": natural}
    runs = {
        name: Run(EPOCH_S, 1 / rate_hz, np.rint(300 * x + 5 * rng.normal(size=count)))
        for name, x in fields.items()
    }
    assert decide_masks({name: [inspect(run, 4.0)] for name, run in runs.items()}) == {"ex": [], "hy": []}


def test_a_gross_burst_in_one_field_alone_is_a_fault():
    e, h = noise_run(9), noise_run(10)
    e.samples[10_000:10_020] *= 300
    masks = decide_masks({"ex": [inspect(e, 4.0)], "hy": [inspect(h, 4.0)]})
    assert found(masks["ex"]) == [("spike", 1000)]
    assert masks["hy"] == []


@pytest.mark.parametrize("count", [2, 3, 11, 150, 200])
def test_a_fragment_does_no_harm(count):
    run = noise_run(11, count=count)
    assert masks_of(run, 4.0) == []
    run.samples[:] = np.nan
    assert [mask.reason for mask in masks_of(run, 4.0)] == ["nan"]


@pytest.mark.parametrize(("rate_hz", "jitter"), [(1.0, 10), (10.0, 10), (10.0, 40)])
@pytest.mark.parametrize("sign", [1, -1])
def test_an_analogue_rail_that_jitters_is_clipping(rate_hz, jitter, sign):
    rng, time_s = np.random.default_rng(12), np.arange(round(6000 * rate_hz)) / rate_hz
    signal = 2e6 * np.exp(-(((time_s - 3000) / 240) ** 2)) + 60 * rng.normal(size=len(time_s))
    counts = np.minimum(signal, 1e6 - jitter * rng.random(len(time_s)))
    masks = masks_of(Run(EPOCH_S, 1 / rate_hz, sign * np.rint(counts)), None)
    (clip,) = [mask for mask in masks if mask.reason == "clip"]
    assert (clip.start_s - EPOCH_S, clip.stop_s - EPOCH_S) == pytest.approx((2800, 3200), abs=3)


@pytest.mark.parametrize("peak_s", [0, 6000])
def test_an_analogue_rail_at_the_end_of_the_samples_is_clipping(peak_s):
    rng, time_s = np.random.default_rng(12), np.arange(60_000) / 10
    signal = 2e6 * np.exp(-(((time_s - peak_s) / 240) ** 2)) + 60 * rng.normal(size=len(time_s))
    counts = np.minimum(signal, 1e6 - 10 * rng.random(len(time_s)))
    (clip,) = [mask for mask in masks_of(Run(EPOCH_S, 0.1, np.rint(counts)), None) if mask.reason == "clip"]
    assert clip.stop_s - clip.start_s == pytest.approx(200, abs=3)


@pytest.mark.parametrize("shape", ["peak", "plateau", "spike"])
def test_a_quiet_channel_at_its_highest_is_not_clipping(shape):
    time_s = np.arange(60_000) / 10
    level = {
        "peak": 1e5 * np.exp(-(((time_s - 3000) / 1000) ** 2)),
        "plateau": 1e5 * (time_s > 3000),
        "spike": -1e5 * (time_s == 3000),
    }[shape]
    counts = np.rint(level + 2 * np.random.default_rng(13).normal(size=len(time_s)))
    assert "clip" not in {mask.reason for mask in masks_of(Run(EPOCH_S, 0.1, counts), None)}


@pytest.mark.parametrize("seed", range(4))
def test_a_quiet_level_after_a_step_is_not_clipping_though_the_rest_is_loud(seed):
    time_s = np.arange(60_000) / 10
    source = np.maximum(1500 - 0.4 * time_s, 0) * np.sin(np.pi * time_s / 2)
    counts = source + 20_000 * (time_s > 4000) + 15 * np.random.default_rng(seed).normal(size=len(time_s))
    assert "clip" not in {mask.reason for mask in masks_of(Run(EPOCH_S, 0.1, np.rint(counts)), 4.0)}


@pytest.mark.parametrize("noise", [2, 8, 40])
def test_a_quiet_record_between_spikes_and_a_settling_step_is_not_clipping(noise):
    rng, time_s = np.random.default_rng(noise), np.arange(60_000) / 10
    spiky = noise * rng.normal(size=len(time_s))
    for first in range(3000, 60_000, 9000):
        spiky[first : first + 12] -= rng.uniform(5e3, 3e4, 12)
    settling = -20_000 * (time_s > 4000) * (1 + np.exp(-abs(time_s - 4000) / 10))
    for counts in (spiky, settling + noise * rng.normal(size=len(time_s))):
        assert "clip" not in {mask.reason for mask in masks_of(Run(EPOCH_S, 0.1, np.rint(counts)), None)}


def test_a_square_wave_between_two_analogue_rails_is_clipping():
    rng, time_s = np.random.default_rng(14), np.arange(60_000) / 10
    source = 3e6 * np.exp(-(((time_s - 3000) / 300) ** 2)) * np.tanh(4 * np.sin(np.pi * time_s / 2))
    rail = 1e6 - 10 * rng.random(len(time_s))
    counts = np.rint(np.clip(source + 60 * rng.normal(size=len(time_s)), -rail, rail))
    (clip,) = [mask for mask in masks_of(Run(EPOCH_S, 0.1, counts), 4.0) if mask.reason == "clip"]
    assert (clip.start_s - EPOCH_S, clip.stop_s - EPOCH_S) == pytest.approx((2686, 3314), abs=5)


@pytest.mark.parametrize("offset", [0, 2**31 - 2**23])
def test_integer_counts_give_the_masks_and_series_that_floats_do(offset):
    run, _ = passing_source(np.random.default_rng(5), 50.0, 4.0)
    x = np.rint(np.clip(run.samples, *np.quantile(run.samples, [0.002, 0.998])))
    x[9000] += 50_000
    x[15_000:] += 9000
    x[20_000:20_400] = x[20_000]
    floats, integers = replace(run, samples=x), replace(run, samples=(x + offset).astype(np.int32))
    masks = masks_of(floats, 4.0)
    assert {mask.reason for mask in masks} >= {"spike", "step", "flat"}
    assert masks_of(integers, 4.0) == masks
    assert_allclose(repaired(integers, masks).samples, repaired(floats, masks).samples, atol=0.01)


@pytest.mark.parametrize("fill", [np.nan, np.inf, 9.97e36, -1e300])
def test_a_fill_value_is_a_missing_sample(fill):
    run = noise_run(6, count=4000)
    run.samples[2000:2003] = fill
    inspection = inspect(run, 4.0)
    assert found(decide_masks({"ex": [inspection]})["ex"]) == [("nan", 200)]
    assert np.isfinite(inspection.run.statistics).all()


@pytest.mark.parametrize("scale", [1e-14, 1e-6, 1e9])
def test_the_unit_of_the_samples_changes_no_mask(scale):
    run, _ = passing_source(np.random.default_rng(7), 50.0, 4.0)
    x = run.samples + np.random.default_rng(8).random(len(run.samples))
    x[9000] += 50_000
    x[15_000:] += 9000
    plain, scaled = (found(masks_of(replace(run, samples=one), 4.0)) for one in (x, x * scale))
    assert plain == scaled == [("spike", 180), ("step", 300)]
