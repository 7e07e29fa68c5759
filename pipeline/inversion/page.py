"""The inversion's page."""

import json
from typing import Any

import pandas as pd

from ...schemas.inversion import TABLES
from ..pages import render
from . import plots


def page(record: dict[str, Any], model: pd.DataFrame, predicted: pd.DataFrame, fit: pd.DataFrame) -> bytes:
    """`predicted` still has each datum's source position, which its stored table leaves to `cleaned`."""
    model, predicted = model.reset_index(drop=True), predicted.reset_index(drop=True)
    return render(
        "inversion/page.html",
        title=f"{record['survey']}: inversion",
        record=record,
        settings=json.dumps(record["start"], indent=2),
        receivers=fit.reindex(columns=TABLES["fit"].names).to_dict("records"),
        profiles=plots.profiles(model, fit),
        sections=plots.sections(model, predicted, fit),
        fits=plots.fits(predicted),
        misfit_maps=plots.misfit_maps(predicted),
    )
