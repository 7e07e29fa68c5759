"""Templates into pages."""

import math
from collections.abc import Mapping
from contextlib import suppress
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import jinja2
from jinja2 import Environment, FileSystemBytecodeCache, FileSystemLoader, StrictUndefined
from jinja2.bccache import Bucket
from markupsafe import Markup

from .figures import Figure, to_json

LIBRARY = "plotly.min.js"
_HERE = Path(__file__).parent


def render(template: str, title: str, root: str = "", **context: Any) -> bytes:
    """A page. `root` leads from its folder to the one that holds `assets()`: "" or "../", say."""
    page = _environment().get_template(template).render(title=title, root=root, **context)
    return page.encode(errors="replace")  # a file's name may hold bytes that are not text


def assets() -> dict[str, bytes]:
    """The files that the plots need, by name. A page's text and style need none."""
    plotly = find_spec("plotly")
    if plotly is None or plotly.origin is None:
        raise ModuleNotFoundError("Pages need the package plotly. Run: pip install plotly")
    return {LIBRARY: (Path(plotly.origin).parent / "package_data" / LIBRARY).read_bytes()}


def plot(figure: Figure | None, caption: str = "") -> Markup:
    """A plot that is drawn when it scrolls into view; nothing for None."""
    return plots({"": figure} if figure else {}, "", caption)


def plots(figures: Mapping[str, Figure], label: str, caption: str = "") -> Markup:
    """One plot at a time, chosen from a list; the first is shown at the start."""
    if not figures:
        return Markup()
    chooser = Markup()
    if label:
        options = Markup().join(Markup("<option>{}</option>").format(name) for name in figures)
        chooser = Markup('<div class="controls"><label>{} <select>{}</select></label></div>').format(
            label, options
        )
    first = next(iter(figures.values()))
    return Markup(
        '<figure data-plot>{}<div class="plot" style="height:{}px"></div><figcaption>{}</figcaption>'
        '<script type="application/json">{}</script></figure>'
    ).format(chooser, first.get("layout", {}).get("height", 360), caption, to_json(list(figures.values())))


def significant(value: float | None, digits: int = 3) -> str:
    """A number for a table: 1234.5 gives 1230, and a missing one a dash."""
    if value is None or not math.isfinite(value):
        return "–"
    text = f"{value:.{digits}g}"
    return f"{float(text):.0f}" if "e+" in text and abs(value) < 1e7 else text


@cache
def _source(name: str) -> Markup:
    """One of the product's own scripts or stylesheets, by its path from `pipeline/`."""
    return Markup((_HERE.parent / name).read_text(encoding="utf-8"))


class _Compiled(FileSystemBytecodeCache):
    """Compiling the templates takes longer than filling them, so they are kept beside Python's bytecode."""

    def load_bytecode(self, bucket: Bucket) -> None:
        with suppress(OSError, EOFError):
            super().load_bytecode(bucket)

    def dump_bytecode(self, bucket: Bucket) -> None:
        with suppress(OSError):  # a read-only installation compiles them each time
            Path(self.directory).mkdir(exist_ok=True)
            super().dump_bytecode(bucket)


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=FileSystemLoader(_HERE.parent),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
        bytecode_cache=_Compiled(str(_HERE / "__pycache__"), f"jinja-{jinja2.__version__}-%s.pyc"),
    )
    environment.globals.update(plot=plot, plots=plots, source=_source, library=LIBRARY)
    environment.filters.update(figures=significant, plot_json=to_json)
    return environment
