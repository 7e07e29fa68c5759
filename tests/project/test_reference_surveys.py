"""Real field records, taken as they are. The surveys with known answers are scored by .ci/run."""

from seastack.pipeline import run


def test_every_adelaide_station_gets_an_impedance_that_shows_where_it_is_poor(shared, tmp_path):
    results = run(shared / "surveys/adelaide/survey.toml", tmp_path / "out", workers=1)
    table = results.table("impedance").query("component == 'yx'")
    table = table.assign(error=table["noise"] / abs(table["real"] + 1j * table["imag"]))
    assert set(table["receiver"]) == {"BP02", "BP03", "BP04", "BP05"}
    assert (table.query("coherence < 0.15")["error"] > 0.1).all()
    assert (
        table.query("coherence < 0.3")["error"].median()
        > 5 * table.query("coherence > 0.6")["error"].median()
    )
