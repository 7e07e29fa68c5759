"""Indexing many files, of which some may be bad."""

from collections.abc import Sequence
from pathlib import Path

from ...errors import InputError
from ...readers.recording import FileIndex, scan_file
from ...storage.workers import run_all
from ..text_files import MB

_WORTH_WORKERS = 200 * MB


def scan_all(paths: Sequence[Path]) -> dict[Path, FileIndex | str]:
    """Each file's index, or its problem."""
    size = sum(path.stat().st_size for path in paths if path.is_file())
    found = run_all(_scan, [(path,) for path in paths], None if size > _WORTH_WORKERS else 1, "Reading")
    return dict(zip(paths, found, strict=True))


def _scan(path: Path) -> FileIndex | str:
    try:
        return scan_file(path)
    except InputError as error:
        return str(error)
