import csemx
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pyproj import Transformer

from seastack.pipeline.errors import InputError
from seastack.pipeline.exports import export
from support.known_run import (
    MU_0,
    NOISE,
    UNCERTAINTY,
    WATER_M,
    forward,
    known_tables,
    write_run,
)


def wire(vertices):
    """(north, east, down, azimuth, dip) and length, from first vertex to last."""
    first, last = vertices.sort_values("vertex_index")[["northing", "easting", "elev"]].to_numpy() * [
        1,
        1,
        -1,
    ]
    step = last - first
    angles = np.degrees([np.arctan2(step[1], step[0]), np.arctan2(step[2], np.hypot(*step[:2]))])
    return [*(first + last) / 2, *angles], np.linalg.norm(step)


def test_responses_are_those_of_the_bundles_own_wires_and_coils(known, tmp_path):
    bundle = tmp_path / "known.csemx"
    export(known, "csemx", bundle)
    assert csemx.validate(bundle, full=True) == ([], [])
    read = csemx.read(bundle)
    assert read.manifest["sign"]["time_dependence"] == "exp(+iwt)"
    to_globe = Transformer.from_crs(
        read.manifest["coordinate_system"]["epsg_horizontal"], 4326, always_xy=True
    )
    tx = pd.read_csv(bundle / "tx_vertices.csv", index_col=0)
    rx = pd.read_csv(bundle / "rx.csv", index_col=[0, 1])
    vertices = pd.read_csv(bundle / "rx_vertices.csv", index_col=[0, 1]).sort_index()
    data = pd.read_csv(bundle / "data.csv")
    assert len(data) == len(known_tables()["fields"])

    for (station, *sensor), rows in data.groupby(["tx_station_id", "rx_station_id", "rx_component_id"]):
        source, source_m = wire(tx.loc[station])
        element, points = rx.loc[tuple(sensor)], vertices.loc[[tuple(sensor)]]
        if magnetic := element["geometry_type"] == "point":
            east, north, up = points[["easting", "northing", "elev"]].iloc[0]
            longitude, latitude = to_globe.transform(east, north)
            convergence = (longitude - 21) * np.sin(np.radians(latitude))  # zone 34's meridian is 21 E
            receiver, scale = (
                [north, east, -up, element["azimuth_deg"] - convergence, element["dip_deg"]],
                MU_0,
            )
        else:
            receiver, scale = wire(points)
            assert points["elev"].min() == -WATER_M
        expected = (
            forward(source, source_m, receiver, magnetic, rows["frequency"].tolist()) * source_m * scale
        )
        # Ez changes by some percent between the seabed and the middle of its wire.
        assert_allclose(rows["real"] + 1j * rows["imag"], expected, rtol=0.02 if "Ez" in sensor[1] else 1e-3)

    size = np.hypot(data["real"], data["imag"])
    assert_allclose(np.hypot(data["err_real"], data["err_imag"]) / size, NOISE)
    assert_allclose(data["ext_uncertainty"] / size, UNCERTAINTY / np.sqrt(2))


def test_the_reference_fields_obey_faradays_law():
    """So the sign and unit of H in all these tests are physics, and not a habit of empymod's."""
    source, step = (0, 0, 250, 20, 5), 0.5

    def electric(dx, dz, dip):
        return forward(source, 200, (2000 + dx, 700, 280 + dz, 0, dip), False, 0.25)

    curl_y = (
        (electric(0, step, 0) - electric(0, -step, 0) - electric(step, 0, 90) + electric(-step, 0, 90))
        / 2
        / step
    )
    hy = forward(source, 200, (2000, 700, 280, 90, 0), True, 0.25)
    assert_allclose(hy, -curl_y / (2j * np.pi * 0.25 * MU_0), rtol=1e-3)


def test_an_archive_of_one_line_has_the_conventional_components(known, tmp_path):
    archive = tmp_path / "my line.csemx.zip"
    export(known, "csemx", archive, lines=["L2"])
    assert csemx.validate(archive, full=True) == ([], [])
    tables = csemx.read(archive).tables
    assert {row["rx_component_id"] for row in tables["rx"].rows} == {"Ex", "Ey", "Ez", "Bx", "By", "Bz"}
    assert [row["group_id"] for row in tables["groups"].rows] == ["L2"] * 3
    times = [row["time_utc"] for row in tables["tx"].rows]
    assert times == ["2025-06-14T23:00:00Z", "2025-06-14T23:10:00.5Z", "2025-06-14T23:20:01Z"]


def test_a_line_towed_both_ways_has_one_set_of_components(tmp_path):
    run = write_run(tmp_path / "run", known_tables(lines=("L", "L", "L_2")))
    export(run, "csemx", tmp_path / "bundle")
    assert csemx.validate(tmp_path / "bundle", full=True) == ([], [])
    assert len(pd.read_csv(tmp_path / "bundle/rx.csv")) == 2 * 2 * 6


@pytest.mark.parametrize("crs", ["+proj=utm +zone=34 +datum=WGS84", "EPSG:32634+5773"])
def test_other_spellings_of_the_crs_give_its_code(tmp_path, crs):
    export(write_run(tmp_path / "run", known_tables(), crs=crs), "csemx", tmp_path / "bundle")
    assert "epsg_horizontal: 32634\n" in (tmp_path / "bundle/manifest.yaml").read_text()


@pytest.mark.parametrize("crs", [None, "EPSG:4326", "EPSG:2277", "+proj=tmerc +lon_0=20.123 +ellps=WGS84"])
def test_a_crs_that_csemx_cannot_name_is_refused(tmp_path, crs):
    with pytest.raises(InputError, match="EPSG code of a projection in metres"):
        export(write_run(tmp_path / "run", known_tables(), crs=crs), "csemx", tmp_path / "bundle")
