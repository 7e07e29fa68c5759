"""A task's key covers all of its arguments and all the code that it can reach, and no other code."""

import ast
import dataclasses
import inspect
from pathlib import Path

import numpy as np
import pytest
from pydantic import BaseModel

from seastack.pipeline import dag, runner
from seastack.pipeline.engine import fingerprints, sources
from seastack.pipeline.engine.cache import Cache, Entry, Settled
from seastack.pipeline.engine.graph import Graph
from seastack.pipeline.engine.workers import Workers
from seastack.pipeline.planning.plan import make_plan
from support.runs import cache_of

RAW_READERS = {"scan", "waveform", "current", "samples"}


@pytest.fixture(scope="module")
def graph(simulated, processed):
    graph = Graph(Cache(cache_of(processed)), Workers(1))
    plan = make_plan(simulated / "survey.toml", simulated / "config.toml", dag.GraphProbe(graph))
    outputs = dag.processing(graph, plan)
    dag.pages(graph, plan, outputs, processed, dag.review(graph, plan, outputs, processed))
    return graph


@pytest.fixture
def rerun_after_editing(simulated, processed, monkeypatch):
    """The stages that would run, had this source file other content."""

    def stages(name):
        root, _, rest = name.partition("/")
        edited, real = sources.ROOTS[root] / rest, fingerprints._source_fingerprint
        assert edited.is_file()
        monkeypatch.setattr(
            fingerprints, "_source_fingerprint", lambda path: real(path) + "!" * (path == edited)
        )
        fingerprints.code_fingerprint.cache_clear()
        tasks = runner.dry_run(
            simulated / "survey.toml", processed.folder, simulated / "config.toml", workers=1
        )
        return {task.stage for task, _ in tasks}

    yield stages
    fingerprints.code_fingerprint.cache_clear()


@pytest.mark.parametrize(
    ("source", "stage"),
    [
        ("pipeline/readers/formats/miniseed.py", "scan"),  # found by its folder, and imported by none
        ("stages/timeseries/kernels.py", "samples"),
        ("stages/mt/bands.py", "impedance"),
        ("stages/acquisition/responses.py", "impedance"),  # reached only through an argument
        ("stages/stacking/stacking.py", "stack"),
        ("stages/cleaning/methods.py", "clean"),
        ("schemas/tables.py", "clean"),
        ("pipeline/pages/style.css", "page"),
        ("pipeline/report/templates/receiver.html", "page"),
    ],
)
def test_an_edit_of_the_code_reruns_the_stage_that_uses_it(rerun_after_editing, source, stage):
    assert stage in rerun_after_editing(source)


@pytest.mark.parametrize(
    "source",
    [
        "pipeline/pages/style.css",
        "pipeline/report/templates/receiver.html",
        "pipeline/report/receiver_page.py",
        "pipeline/exports/mare2dem.py",
        "pipeline/commands/export.py",
    ],
)
def test_an_edit_of_a_page_or_an_export_processes_nothing_again(rerun_after_editing, source):
    assert rerun_after_editing(source) <= {"assess", "qc", "page"}


def test_imports_are_read_as_python_reads_them():
    for root, folder in sources.ROOTS.items():
        for path in folder.rglob("*.py"):
            package = (root, *path.relative_to(folder).parts[:-1])
            module = package if path.stem == "__init__" else (*package, path.stem)
            for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
                if isinstance(node, ast.Import | ast.ImportFrom):
                    names = [getattr(node, "module", None) or "", *(alias.name for alias in node.names)]
                    assert not any(name.startswith("seastack") for name in names), path
                if isinstance(node, ast.ImportFrom) and node.level:
                    origin = (*package[: len(package) + 1 - node.level], *filter(None, names[0].split(".")))
                    for name in names[1:]:
                        meant = (*origin, name) if sources.source_of((*origin, name)) else origin
                        assert meant in sources.imports(module), (path, name)


def variants(value):
    """Copies of the value, each with one of its leaves changed."""
    if isinstance(value, Entry):
        yield Entry(value.path.with_name("other.entry"))
    elif isinstance(value, Settled):
        yield from (Settled(value.entry, new) for new in variants(value.value))
    elif hasattr(value, "fingerprint") or value is None:
        yield "other"
    elif isinstance(value, bool):
        yield not value
    elif isinstance(value, int | float):
        yield np.nextafter(value, 0.5) if np.isfinite(value) else 0
    elif isinstance(value, str | Path):
        yield f"{value}x"
    elif isinstance(value, np.ndarray):
        for last in variants(value.flat[-1:].tolist()[0]) if value.size else ():
            if value.dtype.kind in "fb":
                changed = value.copy()
                changed.flat[-1] = last
                yield changed
        yield value[None]
    elif isinstance(value, BaseModel):
        yield from (value.model_copy(update={key: new}) for key, old in value for new in variants(old))
    elif dataclasses.is_dataclass(value):
        for field in dataclasses.fields(value):
            for new in variants(getattr(value, field.name)):
                changed = object.__new__(type(value))
                vars(changed).update(vars(value) | {field.name: new})
                yield changed
    elif isinstance(value, dict):
        yield from (value | {key: new} for key in list(value)[-1:] for new in variants(value[key]))
    elif isinstance(value, list | tuple):
        yield from ([*value[:-1], new] for old in value[-1:] for new in variants(old))
        yield [*value, None]


def test_every_part_of_every_argument_is_in_the_key(graph):
    other = Graph(graph.cache, graph.workers)
    for task in {task.stage: task for task in graph.tasks.values()}.values():
        assert other.add(task.function, "", "", **task.arguments) == task.entry
        for name, value in task.arguments.items():
            for changed in variants(value):
                entry = other.add(task.function, "", "", **task.arguments | {name: changed})
                assert entry != task.entry, (task.stage, name)


def test_a_step_is_a_plain_function_with_no_state_of_its_own(graph):
    assert set(graph.stages) > RAW_READERS
    for task in graph.tasks.values():
        assert inspect.isfunction(task.function) and task.function.__closure__ is None, task.stage
