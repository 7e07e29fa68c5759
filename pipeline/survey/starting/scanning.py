"""Indexing many files, of which some may be bad."""

from collections.abc import Sequence
from pathlib import Path

from ...readers.recording import FileIndex, index_or_problem
from ...storage.workers import run_all
from ..text_files import MB

_WORTH_WORKERS = 200 * MB


def scan_all(paths: Sequence[Path]) -> dict[Path, FileIndex | str]:
    """Each file's index, or its problem."""
    size = sum(path.stat().st_size for path in paths if path.is_file())
    found = run_all(
        index_or_problem, [(path,) for path in paths], None if size > _WORTH_WORKERS else 1, "Reading"
    )
    return dict(zip(paths, found, strict=True))
