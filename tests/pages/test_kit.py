import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from seastack.pipeline.pages import assets, axis, colour, figure, literal
from seastack.pipeline.pages.rendering import _environment, significant
from support.browser import Tab, chromium

NAMES = ["<b>R&1", "</script><!--", "a&amp;b %{x} $x$"]
TEMPLATE = """{% extends "pages/base.html" %}{% block content %}<h1>{{ title }}</h1>
{{ plot(names, title) }}{{ plots(choices, "Which") }}<div style="height:3000px"></div>{{ plot(times) }}
{% endblock %}"""


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    curves = [
        {
            "x": np.arange(3),
            "y": np.array([1e-15, 2e-12, np.inf]) * (place + 1),
            "name": name,
            "line": {"color": colour(place)},
            "hovertemplate": f"at {literal(name)}<extra></extra>",
        }
        for place, name in enumerate(NAMES)
    ]
    time = pd.Series(pd.to_datetime(["2026-03-01 10:00", "2026-03-01 14:00"], utc=True))
    grids = [{"type": "heatmap", "z": np.arange(6.0).reshape(2, 3) + shift} for shift in (0, 10)]
    html = (
        _environment()
        .from_string(TEMPLATE)
        .render(
            title=NAMES[0],
            root="",
            names=figure(curves, axis(f"x {NAMES[0]}"), axis("E", log=True)),
            choices={name: figure([grid], axis(), axis()) for name, grid in zip(NAMES, grids, strict=False)},
            times=figure([{"x": time, "y": [1, float("nan")], "mode": "lines"}], axis(), axis()),
        )
    )
    folder = tmp_path_factory.mktemp("page")
    for name, content in {"index.html": html.encode(), **assets()}.items():
        (folder / name).write_bytes(content)
    return folder / "index.html"


@pytest.fixture(scope="module")
def tab(browser, page):
    tab = Tab(browser, page, width=390, timezone_id="Asia/Tokyo")
    assert tab.draw_all() == 3
    return tab


def plotted(tab, place, what):
    return tab.page.locator(".plot").nth(place).evaluate(f"plot => {what}")


def test_a_page_fits_a_phone_and_needs_no_network(tab):
    assert tab.problems() == []


def test_names_show_as_typed(tab):
    assert tab.page.title() == tab.page.inner_text("h1") == tab.page.inner_text("figcaption") == NAMES[0]
    assert {*NAMES, f"x {NAMES[0]}"} <= set(tab.plot_text())
    for place, name in enumerate(NAMES):
        plotted(tab, 0, f"Plotly.Fx.hover(plot, [{{curveNumber: {place}, pointNumber: 1}}])")
        tab.page.wait_for_function(
            "text => document.querySelector('.hovertext')?.textContent == text", arg=f"at {name}"
        )


def test_small_fields_survive_packing(tab):
    assert_allclose(plotted(tab, 0, "Array.from(plot.data[0].y)"), [1e-15, 2e-12, np.nan], rtol=1e-6, atol=0)


def test_times_are_utc_in_any_time_zone(tab):
    assert plotted(tab, 2, "plot.layout.xaxis.range") == ["2026-03-01 10:00", "2026-03-01 14:00"]


def test_the_chooser_swaps_the_figure(tab):
    tab.page.select_option("select", label=NAMES[1])
    tab.draw_all()
    assert plotted(tab, 1, "plot.data[0].z") == [[10, 11, 12], [13, 14, 15]]


def test_far_plots_wait_until_printing_which_is_in_day_colours(browser, page):
    tab = Tab(browser, page, color_scheme="dark")
    tab.page.wait_for_selector(".plot[data-drawn]")
    assert plotted(tab, 0, "plot._fullLayout.paper_bgcolor") != "#ffffff"
    assert plotted(tab, 2, "plot.childElementCount") == 0

    printed = tab.page.evaluate(
        """() => { dispatchEvent(new Event('beforeprint'));
        return [...document.querySelectorAll('.plot')].map(plot =>
            [!!plot.querySelector('.xtick'), plot._fullLayout.paper_bgcolor, plot.layout.width <= 700]) }"""
    )

    assert printed == [[True, "#ffffff", True]] * 3


def test_a_page_taken_out_of_its_folder_says_what_it_lacks(browser, page, tmp_path):
    (tmp_path / "alone.html").write_bytes(page.read_bytes())
    tab = Tab(browser, tmp_path / "alone.html")
    assert "Unpack or copy the whole folder" in tab.page.inner_text(".plot.missing")


@pytest.mark.parametrize(
    ("value", "text"),
    [(1234.5, "1230"), (0.012345, "0.0123"), (7.04e-15, "7.04e-15"), (float("nan"), "–"), (None, "–")],
)
def test_significant_figures(value, text):
    assert significant(value) == text
