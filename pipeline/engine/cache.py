"""Results of tasks, each stored under the key of its inputs.

An entry is a file of pickles, followed by their index. Each has a checksum. The last is the task's result,
and the others are its `Part`s, which are read only when asked for.
"""

import io
import json
import os
import pickle
import re
import struct
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO, Generic, TypeVar

import xxhash

from .atomic import TEMPORARY_SUFFIX, atomic_file

_FOOTER = struct.Struct("<QQ")  # the index's length and checksum
_SUFFIX = ".entry"
_OURS = re.compile(rf"[0-9a-f]{{32}}\{_SUFFIX}|\.[0-9a-f]{{32}}\{TEMPORARY_SUFFIX}")


T = TypeVar("T", covariant=True)
V = TypeVar("V")
Span = list[int]  # a pickle's start, length and checksum


class DamagedEntry(Exception):
    """The entry is gone or corrupt."""


class _Checksummed:
    def __init__(self, file: BinaryIO) -> None:
        self.file, self.digest = file, xxhash.xxh3_64()

    def write(self, data: bytes) -> int:
        flat = data.raw() if isinstance(data, pickle.PickleBuffer) else data
        self.digest.update(flat)
        return self.file.write(flat)


class Part(Generic[T]):
    """A large piece of a task's result, which a later task may not need."""

    def __init__(self, load: Callable[[], T]) -> None:
        self.load = load

    @staticmethod
    def of(value: V) -> "Part[V]":
        return Part(lambda: value)


class _Joiner(pickle.Unpickler):
    """Reads an entry's last pickle, and leaves each of its parts on the disk."""

    def __init__(self, read: Callable[[Span | None], bytes]) -> None:
        super().__init__(io.BytesIO(read(None)))
        self._read = read

    def persistent_load(self, pid: Span) -> Part[Any]:
        read = self._read
        return Part(lambda: pickle.loads(read(pid)))


@dataclass(frozen=True)
class Entry(Generic[T]):
    path: Path

    @property
    def key(self) -> str:
        return self.path.stem

    def touch(self) -> None:
        """Mark the entry as in use, so that pruning spares it."""
        with suppress(OSError):
            os.utime(self.path)

    def store(self, result: object) -> None:
        with atomic_file(self.path, durable=False) as file:
            index: list[Span] = []

            def write(dump: Callable[[_Checksummed], object]) -> Span:
                start, checksum = file.tell(), _Checksummed(file)
                dump(checksum)
                index.append([start, file.tell() - start, checksum.digest.intdigest()])
                return index[-1]

            class Splitter(pickle.Pickler):
                def persistent_id(self, obj: object) -> Span | None:
                    # Streamed, so that a large part is not copied.
                    is_part = isinstance(obj, Part)
                    return write(partial(pickle.dump, obj.load(), protocol=5)) if is_part else None

            rest = io.BytesIO()
            Splitter(rest, protocol=5).dump(result)
            write(lambda sink: sink.write(rest.getvalue()))
            # The key is in the checksum, so that one entry cannot pass for another.
            data = json.dumps(index).encode()
            file.write(data + _FOOTER.pack(len(data), self._index_checksum(data)))

    def load(self) -> T:
        return _Joiner(self._read).load()

    def _read(self, span: Span | None = None) -> bytes:
        """By default the last pickle."""
        try:
            with self.path.open("rb") as file:
                start, length, checksum = span or self._index(file)[-1]
                file.seek(start)
                data = file.read(length)
        except (FileNotFoundError, NotADirectoryError):
            raise DamagedEntry(str(self.path)) from None
        if xxhash.xxh3_64_intdigest(data) != checksum:
            raise DamagedEntry(str(self.path))
        return data

    def discard_if_damaged(self) -> None:
        try:
            with suppress(FileNotFoundError), self.path.open("rb") as file:
                for span in self._index(file):
                    self._read(span)
        except DamagedEntry:
            self.path.unlink(missing_ok=True)

    def _index(self, file: BinaryIO) -> list[Span]:
        end = file.seek(0, os.SEEK_END) - _FOOTER.size
        if end < 0:
            raise DamagedEntry(str(self.path))
        file.seek(end)
        length, checksum = _FOOTER.unpack(file.read())
        file.seek(max(end - length, 0))
        data = file.read(min(length, end))
        if self._index_checksum(data) != checksum:
            raise DamagedEntry(str(self.path))
        return json.loads(data)

    def _index_checksum(self, data: bytes) -> int:
        return xxhash.xxh3_64_intdigest(self.path.name.encode() + data)


@dataclass(frozen=True)
class Settled(Generic[T]):
    """A value taken from a task's result.

    A key holds only the value, so the task may run again without disturbing those that take it.
    """

    entry: Entry
    value: T


@dataclass(frozen=True)
class Cache:
    folder: Path

    def entry(self, key: str) -> Entry[Any]:
        return Entry(self.folder / key[:2] / f"{key}{_SUFFIX}")

    def prune(self, unused_days: float) -> tuple[int, int]:
        """Remove what no run has used for so long. Returns the number of files and of bytes."""
        oldest, files, size = time.time() - unused_days * 86400, 0, 0
        for path in self.folder.glob("[0-9a-f][0-9a-f]/*"):
            with suppress(FileNotFoundError):
                if _OURS.fullmatch(path.name) and (status := path.stat()).st_mtime <= oldest:
                    path.unlink()
                    files, size = files + 1, size + status.st_size
        return files, size
