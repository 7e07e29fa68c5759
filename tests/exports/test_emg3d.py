import sys

import emg3d
import numpy as np
import pytest
from numpy.testing import assert_allclose

from seastack.pipeline.errors import InputError
from seastack.pipeline.exports import emg3d as writer
from seastack.pipeline.exports import export
from support.known_run import DEPTHS_M, RESISTIVITIES, UNCERTAINTY, WATER_M, forward, known_tables


def exported(run, path, **options):
    return emg3d.Survey.from_file(str(export(run, "emg3d", path, **options).files[0]), verb=0)


def north_east_down(electrode):
    east, north, up = electrode.center
    return north, east, -up, 90 - electrode.azimuth, -electrode.elevation


def test_data_are_those_of_the_surveys_own_electrodes(known, tmp_path):
    survey = exported(known, tmp_path / "survey.h5")
    assert survey.count == len(known_tables()["fields"])
    for i, source in enumerate(survey.sources.values()):
        for j, receiver in enumerate(survey.receivers.values()):
            if np.isfinite(observed := survey.data.observed.data[i, j]).any():
                magnetic = isinstance(receiver, emg3d.RxMagneticPoint)
                places = north_east_down(source), source.length, north_east_down(receiver)
                field = forward(*places, magnetic, list(survey.frequencies.values()))
                moment = source.strength * source.length
                assert_allclose(observed, field * moment * (-1 if magnetic else 1), rtol=1e-4)


@pytest.mark.parametrize(("name", "floor"), [("a.json", 0.01), ("a.npz", 0.05), ("a", None)])
def test_the_deviation_is_that_of_the_complex_datum(known, tmp_path, name, floor):
    survey = exported(known, tmp_path / name, lines=["L1"], error_floor=floor)
    assert survey.shape == (3, 12, 2)
    assert_allclose(survey.standard_deviation / abs(survey.data.observed), max(UNCERTAINTY, floor or 0))


def test_a_survey_too_large_to_hold_is_refused(known, tmp_path, monkeypatch):
    monkeypatch.setitem(writer.MOST_CELLS, ".h5", 100)
    with pytest.raises(
        InputError, match=r"at least 9 sources x 12 receiver components x 2 frequencies.*--line"
    ):
        export(known, "emg3d", tmp_path / "a.h5")
    assert exported(known, tmp_path / "a.h5", lines=["L1"]).size == 72


def test_a_missing_extra_gives_the_install_line(known, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "xarray", None)
    with pytest.raises(InputError, match=r'needs xarray.*pip install "\.\[emg3d\]"'):
        export(known, "emg3d", tmp_path / "a.h5")


@pytest.mark.slow
def test_emg3ds_own_solver_gives_the_data(known, tmp_path):
    """A wrong sign, axis or unit is a misfit of 100 % or more; the grid's error is a few percent."""
    # R2 is well to the side of this line, so no component is near a null, which a grid cannot resolve.
    survey = exported(known, tmp_path / "a.h5", lines=["L3"], frequencies_hz=[0.25], receivers=["R2"])
    name = list(survey.sources)[1]
    source = survey.sources[name]

    def nodes(core, stretch, count):
        padding = np.cumsum((core[1] - core[0]) * stretch ** np.arange(1, count + 1))
        return np.concatenate([core[0] - padding[::-1], core, core[-1] + padding])

    middle = (source.center + survey.receiver_coordinates()[:, 0]) / 2
    axes = [nodes(centre + 60.0 * np.arange(-20, 21), 1.5, 12) for centre in middle[:2]]
    seabed = -WATER_M + 5.0 * np.arange(-4, 13)
    above = np.concatenate([np.linspace(-225, 0, 10), np.cumsum(25 * 1.7 ** np.arange(1, 14))])
    below = np.concatenate(
        [[-335, -360], -400 - 50.0 * np.arange(15), -1100 - np.cumsum(50 * 1.7 ** np.arange(1, 9))]
    )
    axes.append(np.concatenate([below[::-1], seabed, above]))
    grid = emg3d.TensorMesh([np.diff(axis) for axis in axes], [axis[0] for axis in axes])
    layers = np.minimum(RESISTIVITIES, 1e8)[np.searchsorted(DEPTHS_M, -grid.cell_centers_z)]
    model = emg3d.Model(grid, np.ones(grid.shape_cells) * layers)
    electric = emg3d.solve_source(model, source, 0.25, tol=1e-6, verb=0)
    fields = {"electric": electric, "magnetic": emg3d.get_magnetic_field(model, electric)}

    for label, receiver in survey.receivers.items():
        if label.endswith("Ez"):  # it jumps at the seabed, so take it from the cell above
            receiver = emg3d.RxElectricPoint(receiver.coordinates + np.array([0, 0, 2.5, 0, 0]))
        modelled = complex(np.ravel(fields[receiver.xtype].get_receiver(receiver, "linear"))[0])
        observed = survey.data.observed.loc[name, label].item()
        assert abs(modelled / observed - 1) < 0.1, label
