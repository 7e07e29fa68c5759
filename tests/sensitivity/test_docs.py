import re
import tomllib
from pathlib import Path

import pytest

from seastack.schemas import aperture, study
from seastack.schemas.base import Strict
from seastack.schemas.config import Config
from seastack.schemas.study_tables import STUDY_TABLES

PAGE = (Path(__file__).parents[2] / "docs/sensitivity.md").read_text(encoding="utf-8")
MODELS = [
    m for module in (aperture, study) for m in vars(module).values() if Strict in getattr(m, "__mro__", ())
]


def test_every_key_and_column_is_documented():
    named = {word for code in re.findall(r"`([\w.]+)`", PAGE) for word in code.split(".")}
    columns = {name for table, schema in STUDY_TABLES.items() for name in (table, *schema.names)}
    assert ({key for model in MODELS for key in model.model_fields} | columns) - named == set()


@pytest.mark.parametrize("text", re.findall(r"```toml\n(.*?)```", PAGE, re.DOTALL))
def test_the_snippets_are_valid(text):
    data = tomllib.loads(text)
    assert (study.Study if "frequencies_hz" in data else Config).model_validate(data).model_fields_set == set(
        data
    )
