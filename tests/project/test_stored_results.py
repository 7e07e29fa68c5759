"""Results written by a release open, whole, in this one."""

import shutil
from pathlib import Path

import pandas as pd
import pyarrow.parquet as pq
import pytest

from seastack.pipeline import InputError, export, open_results
from seastack.pipeline.report.redraw import redraw

FIXTURES = sorted((Path(__file__).parents[2] / "fixtures").glob("format-*"))


@pytest.fixture(params=FIXTURES, ids=lambda path: path.name)
def stored(request, tmp_path):
    return shutil.copytree(request.param, tmp_path / "out")


def test_every_table_opens_with_all_its_rows_and_columns(stored):
    results = open_results(stored)
    tables = [path.name for path in stored.iterdir() if path.is_dir()]
    assert {"receivers", "fields", "covariance", "impedance", "cleaned", "weights", "qc"} <= set(tables)
    for name in tables:
        written = pd.read_parquet(stored / name)
        pd.testing.assert_frame_equal(results.table(name)[written.columns], written)
    metadata = pq.read_schema(next(stored.glob("fields/*"))).metadata
    assert metadata[b"time_dependence"] == b"exp(+iwt)"
    assert metadata[b"format_version"] == str(results.manifest.format_version).encode()


def test_they_can_be_reported_on_and_exported(stored, tmp_path):
    assert "R01" in Path(redraw(stored, 1)).read_text("utf-8")
    export(stored, "csv", tmp_path / "fields.csv")
    assert len(pd.read_csv(tmp_path / "fields.csv")) == len(open_results(stored).table("fields")) > 0


def test_a_lost_file_is_an_error_and_not_an_empty_table(stored):
    next(stored.glob("fields/*")).unlink()
    with pytest.raises(InputError, match="missing or damaged"):
        open_results(stored).table("fields")
