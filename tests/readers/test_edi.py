import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from seastack.pipeline.errors import InputError
from seastack.pipeline.readers.edi import read_edi
from seastack.stages.arrays import MU_0

FREQUENCY_HZ = np.array([10.0, 1.0, 0.1])
# 100 and 4 ohm m, by the field's own rule: resistivity = 0.2 |Z|^2 / f.
STRIKE = np.sqrt(5j * FREQUENCY_HZ)[:, None, None] * np.array([[0, 10], [-2, 0]])


def edi(path, tensor=STRIKE, angle_deg=None, variance=0.01, info="", sensor_deg=0, change=str):
    def block(name, values):
        return (
            f">{name} //3\n"
            + " ".join(f"{v:.8E}" for v in np.broadcast_to(values, 3)).replace("NAN", "1.0E32")
            + "\n"
        )

    text = (
        f">HEAD\n  EMPTY=1.0E32\n>INFO\n  {info}\n>HMEAS ID=1 CHTYPE=HX AZM={sensor_deg}\n>!*** data ***!\n"
    )
    text += block("FREQ", FREQUENCY_HZ) + ("" if angle_deg is None else block("ZROT", angle_deg))
    for name, values in zip(("ZXX", "ZXY", "ZYX", "ZYY"), tensor.reshape(3, 4).T, strict=True):
        text += block(f"{name}R ROT=ZROT", values.real) + block(f"{name}I ROT=ZROT", values.imag)
        text += block(f"{name}.VAR", variance)
    path.write_text(change(text + ">END\n"))
    return path


@pytest.mark.parametrize(
    "where", [{"angle_deg": 30}, {"sensor_deg": 30}, {"angle_deg": 30, "sensor_deg": 77}]
)
def test_units_and_rotation(tmp_path, where):
    found = read_edi(edi(tmp_path / "a", **where))
    assert_array_equal(found.frequency_hz, [0.1, 1, 10])
    # H at 120 degrees from north drives E at 30 degrees, through 100 ohm m.
    h, e = np.array([-0.5, 0.75**0.5]), np.array([0.75**0.5, 0.5])
    assert_allclose(
        found.tensor @ h, np.sqrt(2j * np.pi * found.frequency_hz * MU_0 * 100)[:, None] * e, rtol=1e-7
    )
    assert not found.measured.any()


@pytest.mark.parametrize(
    ("about", "noise"),
    [
        ({}, 0.1 * 2**0.5),
        ({"info": "VAR is the variance of the complex value"}, 0.1),
        ({"variance": np.nan}, 5**0.5),
    ],
)
def test_errors_are_in_ohm_and_never_optimistic(tmp_path, about, noise):
    assert_allclose(read_edi(edi(tmp_path / "a", **about)).noise[1], noise * 4e-4 * np.pi, rtol=1e-7)


def test_an_empty_element_spreads_only_by_rotation(tmp_path):
    tensor = STRIKE.copy()
    tensor[:2, 0, 0] = np.nan
    found = read_edi(edi(tmp_path / "a", tensor, [0, 30, 30]))
    assert np.isnan(found.tensor).sum((1, 2)).tolist() == [0, 4, 1]


def test_a_declared_phase_lag_is_converted(tmp_path):
    found = read_edi(edi(tmp_path / "a", STRIKE.conj(), info="SIGNCONVENTION=exp(-i\\omega t)"))
    assert_allclose(np.angle(found.tensor[:, 0, 1], deg=True), 45)


@pytest.mark.parametrize(
    ("about", "message"),
    [
        ({"tensor": STRIKE.conj()}, "about -45 degrees"),
        ({"tensor": -STRIKE}, "about -135 degrees"),
        ({"change": lambda text: text[:-30]}, ">ZYY.VAR has 2 values, not 3"),
        ({"change": lambda text: text.replace("1.00000000E+01", "ten")}, "`ten`, which is not a number"),
        ({"change": lambda text: text + text}, "more than one section"),
        ({"change": lambda text: ">HEAD\n>SPECTRA FREQ=1 //1\n1\n"}, "spectra but no impedances"),
    ],
)
def test_a_doubtful_file_is_refused(tmp_path, about, message):
    with pytest.raises(InputError, match=message):
        read_edi(edi(tmp_path / "a", **about))


def test_real_files(shared):
    metronix, cgg = (read_edi(shared / f"samples/edi/tf_edi_{name}.edi") for name in ("metronix", "cgg"))
    assert (len(metronix.frequency_hz), metronix.frequency_hz[-1]) == (73, 194)
    assert_allclose(metronix.tensor[-1, 1, 0] / (4e-4 * np.pi), -54.21180702 - 22.88732763j)
    assert_allclose(cgg.apparent_resistivity[-1, 0, 1], 44.92671, rtol=1e-6)
    assert np.isnan(cgg.tensor[-1]).ravel().tolist() == [True, False, False, False]
