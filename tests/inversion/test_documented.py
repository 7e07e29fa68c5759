"""The manual names every key and column, and its starting model is valid."""

import re
import tomllib
from pathlib import Path

from seastack.schemas.inversion import TABLES, DataChoice, StartModel

MANUAL = (Path(__file__).parents[2] / "docs/inversion.md").read_text(encoding="utf-8")


def test_every_key_and_column_is_in_the_manual():
    names = [*StartModel.model_fields, *(f"data.{key}" for key in DataChoice.model_fields)]
    names += [column for schema in TABLES.values() for column in schema.names]
    assert [name for name in names if f"`{name}`" not in MANUAL] == []


def test_the_manuals_starting_model_is_valid():
    (text,) = re.findall(r"```toml\n(.*?)```", MANUAL, re.DOTALL)
    assert StartModel.model_validate(tomllib.loads(text)).fixed_layers == [2]
