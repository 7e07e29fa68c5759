"""The kit for every HTML page: templates with escaping, one stylesheet, and plots that need no network.

A figure is a plain plotly.js dict, which may hold numpy arrays (datetime64 is shown as UTC):

    curve = {"x": offset_km, "y": amplitude, "name": receiver, "mode": "lines", "line": {"color": colour(0)}}
    field = figure([curve], axis("Offset (km)"), axis("|Ex| (V/(A·m²))", log=True))
    files = {"index.html": render("sensitivity/page.html", title="Study", field=field), **assets()}

A template is named by its path from `pipeline/`, and fills the blocks `nav`, `content` and `footer`:

    {% extends "pages/base.html" %}
    {% block content %}
    <h1>{{ title }}</h1>
    <div class="grid">
      {{ plot(field, "A caption.") }}
      {{ plots({"0.25 Hz": one, "0.75 Hz": other}, "Frequency", "A caption.") }}
    </div>
    <div class="scroll"><table><tr><td class="number">{{ 1234.5 | figures(3) }}</td></tr></table></div>
    {% endblock %}

Every string in a figure shows as typed. Only `hovertemplate` and `markupsafe.Markup` are passed on as
plotly's HTML: put a user's name in those through `literal`. Give an axis of names `type="category"`.
Colours such as "var(--ink)" follow the day and night themes; style.css lists them, and the classes.
"""

from .figures import axis, colour, figure, literal, packed
from .rendering import assets, render

__all__ = ["assets", "axis", "colour", "figure", "literal", "packed", "render"]
