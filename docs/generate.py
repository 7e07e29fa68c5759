"""Rewrites the reference tables of config.md and output.md from the schemas: python docs/generate.py"""

import json
import typing
from collections.abc import Iterator
from pathlib import Path

from pydantic import BaseModel

from seastack.schemas.config import Config
from seastack.schemas.tables import TABLES

MARK = "<!-- Below this line, python docs/generate.py writes the page from the schema. -->\n"


def config_lines(model: type[BaseModel] = Config, section: str = "") -> Iterator[str]:
    inner = {
        name: found for name, field in model.model_fields.items() if (found := model_in(field.annotation))
    }
    if section:
        yield from (f"\n## [{section}]\n", "| key | default | meaning |", "|---|---|---|")
        for name, field in model.model_fields.items():
            value = None if field.is_required() else field.get_default(call_default_factory=True)
            shown = "" if value is None or name in inner else f"`{json.dumps(value)}`"
            default = "required" if field.is_required() else shown
            yield f"| `{name}` | {default} | {cell(field.description or '')} |"
    for name, found in inner.items():
        yield from config_lines(found, f"{section}.{name}".lstrip("."))


def model_in(annotation: object) -> type[BaseModel] | None:
    options = typing.get_args(annotation) or (annotation,)
    return next((one for one in options if isinstance(one, type) and issubclass(one, BaseModel)), None)


def table_lines() -> Iterator[str]:
    for name, schema in TABLES.items():
        yield f"\n### {name}\n\nA row is {schema.metadata[b'row'].decode()}.\n"
        yield from ("| column | unit | meaning |", "|---|---|---|")
        for field in schema:
            unit, meaning = (cell(field.metadata[key].decode()) for key in (b"unit", b"meaning"))
            yield f"| `{field.name}` | {unit} | {meaning} |"


def cell(text: str) -> str:
    return text.replace("|", "\\|")


def pages() -> dict[Path, str]:
    generated = {"config.md": config_lines(), "output.md": table_lines()}
    paths = {Path(__file__).parent / name: lines for name, lines in generated.items()}
    return {
        path: path.read_text("utf-8").split(MARK)[0] + MARK + "\n".join(lines) + "\n"
        for path, lines in paths.items()
    }


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, "utf-8")
