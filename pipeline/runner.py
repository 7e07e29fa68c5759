"""A run from start to end: plan, compute, publish, review."""

import json
from collections import defaultdict
from contextlib import ExitStack, suppress
from datetime import UTC, datetime
from os import PathLike
from pathlib import Path

from ..schemas.manifest import Manifest
from ..schemas.qc_tables import QC_TABLES
from ..schemas.tables import TABLES
from . import dag, publishing, report
from .engine.atomic import atomic_file
from .engine.cache import Cache, DamagedEntry, Entry
from .engine.fingerprints import file_fingerprint
from .engine.graph import Graph, Task
from .engine.output import Lazy, OutputFolder
from .engine.workers import Workers
from .errors import InputError
from .notebook.results import Results
from .planning.plan import ConfigSource, Plan, make_plan
from .publishing import REPORT, SUGGESTED_EDITS, append_log, publish_tables, write_manifest
from .results.opening import MANIFEST, WHOLE_TABLE
from .steps.results import Reported
from .steps.review import DrawnPage, Review

Location = str | PathLike[str]
Tasks = dict[str, Task]
# Each checks all entries known by then: of the source, the receivers, the corrected ones, QC, the pages.
ATTEMPTS = 6
TASKS = "tasks.json"  # each task's inputs in the last run, from which a dry run says what has changed


def run(
    survey: Location,
    out: Location,
    config: ConfigSource = None,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    cache: Location | None = None,
) -> Results:
    """Process the survey that `survey` (its survey.toml) describes into the folder `out`.

    `config` is the path of a config.toml, or its content as a dict. `workers` defaults to the machine's
    cores; `scheduler` is a Dask scheduler's address. `cache` is a folder that several `out` may share.

    Raises InputError, with nothing written, for bad input. A receiver that fails does not stop the others:
    see `status` in the table `receivers`.
    """
    started, folder = datetime.now(UTC), OutputFolder(Path(out).absolute())
    with ExitStack() as context:
        used_before = folder.state.is_dir()
        if used_before:
            context.enter_context(folder)
        previous = publishing.previous_run(folder.path)
        folder.refuse_foreign([MANIFEST, *TABLES, REPORT])
        graph = _graph(folder, cache, context.enter_context(Workers(workers, scheduler)))
        plan = make_plan(Path(survey), config, dag.GraphProbe(graph))
        publishing.refuse_to_lose_files(folder, plan)
        manifest = publishing.new_manifest(plan, started, previous)
        if not used_before:
            context.enter_context(folder)
        graph.workers.restart()
        of_planning = dict(graph.tasks)
        # What concerns the whole survey may yet prove to be bad input, which must leave the folder alone.
        with suppress(DamagedEntry):
            _process_source(graph, of_planning, plan)
        try:
            _begin_and_complete(folder, graph, plan, manifest, of_planning)
        except InputError as error:
            raise OSError(f"The run stopped, and its finished work is kept. {error}") from error
    return Results(folder.path, manifest)


def dry_run(
    survey: Location,
    out: Location,
    config: ConfigSource = None,
    cache: Location | None = None,
    workers: int | None = None,
) -> list[tuple[Task, str]]:
    """The tasks that a run would compute, each with the reason. Writes nothing."""
    folder = OutputFolder(Path(out).absolute())
    with Workers(workers) as pool:
        graph = _graph(folder, cache, pool)
        plan = make_plan(Path(survey), config, dag.GraphProbe(graph))
    publishing.refuse_to_lose_files(folder, plan)
    outputs = dag.processing(graph, plan)
    results = Results(folder.path, publishing.new_manifest(plan, datetime.now(UTC), None))
    findings = _review(graph, plan, outputs, results)
    pages = dag.pages(graph, plan, outputs, results, findings)
    try:
        last = json.loads((folder.state / TASKS).read_bytes())
    except (OSError, ValueError):
        last = {}
    tasks = graph.pending(
        [*map(graph.cache.entry, graph.unsaved), *outputs.entries, findings, *pages.values()]
    )
    return [(task, task.why(last.get(task.name))) for task in tasks]


def _graph(folder: OutputFolder, cache: Location | None, workers: Workers) -> Graph:
    return Graph(Cache(Path(cache).absolute() if cache else folder.state / "cache"), workers)


def _process_source(graph: Graph, of_planning: Tasks, plan: Plan) -> None:
    graph.tasks, graph.unseen_code = dict(of_planning), ""
    entries = dag.of_source(graph, plan).survey
    graph.save()
    for entry in entries:
        entry.discard_if_damaged()
    graph.require(entries)


def _outputs(graph: Graph, of_planning: Tasks, plan: Plan) -> dag.Outputs:
    """Builds the DAG afresh."""
    graph.tasks, graph.unseen_code = dict(of_planning), ""
    outputs = dag.processing(graph, plan)
    graph.save()
    return outputs


def _review(graph: Graph, plan: Plan, outputs: dag.Outputs, results: Results) -> Entry[Reported[Review]]:
    """These tasks, and the pages, read the tables as they were published."""
    graph.unseen_code = file_fingerprint(Path(publishing.__file__))
    return dag.review(graph, plan, outputs, results)


def _begin_and_complete(
    folder: OutputFolder, graph: Graph, plan: Plan, manifest: Manifest, of_planning: Tasks
) -> None:
    if not (folder.path / MANIFEST).exists():
        write_manifest(folder, manifest)
    append_log(folder, [f"INFO started on {plan.survey.path}"])
    for _ in range(ATTEMPTS):
        try:
            return _publish(folder, graph, plan, manifest, _process(folder, graph, plan, of_planning))
        except DamagedEntry as error:
            append_log(folder, [f"WARNING {error} is damaged, and is computed again"])
            graph.discard_damaged()
    raise OSError(
        f"Entries keep going bad or missing in {graph.cache.folder}. Check the disk, what prunes it, "
        "and that every worker has it under this path."
    )


def _process(folder: OutputFolder, graph: Graph, plan: Plan, of_planning: Tasks) -> dag.Outputs:
    """A receiver whose task fails is taken out, and the DAG built again: others may have drawn on it."""
    _process_source(graph, of_planning, plan)
    while True:
        outputs = _outputs(graph, of_planning, plan)
        if outputs.awaited:
            outputs.awaited.discard_if_damaged()
        failures = graph.compute([outputs.awaited] if outputs.awaited else outputs.entries)
        if not failures and not outputs.awaited:
            return outputs
        for failure in failures:
            planned = next((one for one in plan.receivers if one.name == failure.task.receiver), None)
            if planned is None:
                raise failure.error
            planned.failure = planned.failure or failure.message
            append_log(folder, [f"ERROR {failure.task.name}: {failure.trace or failure.message}"])


def _publish(
    folder: OutputFolder, graph: Graph, plan: Plan, manifest: Manifest, outputs: dag.Outputs
) -> None:
    files, rows, manifest.warnings = publishing.collect(plan, outputs)
    manifest.warnings += publishing.crowded_tables(folder)
    manifest.receivers = {row["receiver"]: row["status"] for row in rows}
    lines = [f"WARNING {text}" for text in manifest.warnings]
    for row in rows:
        level = {"failed": "ERROR", "warning": "WARNING"}.get(row["status"], "INFO")
        lines += [f"{level} {row['receiver']}: {text}" for text in row["message"]]
    append_log(folder, lines)

    # Until here the last run's results were whole. From here the folder is mixed, and the manifest says so.
    write_manifest(folder, manifest)
    results = Results(folder.path, manifest)
    findings = _review(graph, plan, outputs, results)
    reviewed = [*QC_TABLES, "receivers"]
    publish_tables(folder, [name for name in TABLES if name not in reviewed], files)
    # QC reads `receivers`, and gives it back with the verdicts.
    receivers = files["receivers"][WHOLE_TABLE]
    assert isinstance(receivers, bytes)
    results.unpublished = {f"receivers/{WHOLE_TABLE}": receivers}
    graph.require([findings])
    results.unpublished = {}
    files = defaultdict(dict)
    publishing.gather([findings], "", files)
    publish_tables(folder, reviewed, files)
    review = findings.load().value
    manifest.verdicts, manifest.line_verdicts = review.verdicts, review.line_verdicts
    manifest.suggested_edits = folder.write_beside(SUGGESTED_EDITS, review.suggested_edits)
    pages = dag.pages(graph, plan, outputs, results, findings)
    graph.save()
    graph.require(pages.values())

    manifest.stages, manifest.finished = graph.records(), datetime.now(UTC)
    _publish_report(folder, results, pages)
    with atomic_file(folder.state / TASKS, durable=False) as file:
        file.write(json.dumps({task.name: task.inputs for task in graph.tasks.values()}).encode())
    append_log(folder, ["INFO finished"])
    manifest.complete = True
    write_manifest(folder, manifest)


def _publish_report(folder: OutputFolder, results: Results, pages: dict[str, Entry[DrawnPage]]) -> None:
    files: dict[str, bytes | Lazy] = {}
    summaries = {}
    for name, entry in pages.items():
        drawn = entry.load()
        summaries[name] = drawn.summary
        files |= {file: Lazy(entry.key, part.load) for file, part in drawn.files.items()}
    folder.replace_folder(REPORT, files | report.draw_index(results, summaries))
