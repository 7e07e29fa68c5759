"""A recording as it is after the edits that act on samples. The raw files are never changed."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields, replace
from itertools import pairwise

import numpy as np

from ...stages.arrays import Floats
from ...stages.intervals import clipped, merged
from ...stages.timeseries.run import Run
from ..engine.fingerprints import fingerprint
from ..readers.recording import Recording


@dataclass(frozen=True)
class SampleEdit:
    action: str  # mute, scale, clock or swap
    start_s: float
    stop_s: float
    codes: tuple[str, ...]  # the channels concerned; a swap has two
    value: float = math.nan


@dataclass(frozen=True)
class _Piece:
    """A stretch of one channel, in true UTC, in which no edit starts or ends."""

    start_s: float
    stop_s: float
    code: str  # the recorded channel that holds its samples
    factor: float = 1.0
    ahead_s: float = 0.0
    muted: bool = False


@dataclass(frozen=True)
class EditedRecording(Recording):
    """Each piece is a run of its own, so that a change of gain is neither a step nor a false rail."""

    edits: tuple[SampleEdit, ...] = ()

    @staticmethod
    def of(recording: Recording, edits: tuple[SampleEdit, ...]) -> "EditedRecording":
        return EditedRecording(**{f.name: getattr(recording, f.name) for f in fields(Recording)}, edits=edits)

    def spans(self, code: str) -> Floats:
        """Muted time was recorded, and so is no gap."""
        parts = [
            clipped(Recording.spans(self, piece.code) - piece.ahead_s, piece.start_s, piece.stop_s)
            for piece in self._pieces(code, -math.inf, math.inf)
        ]
        return merged(np.concatenate(parts))

    def signature(self, start_s: float, stop_s: float) -> str:
        """Only the edits that reach into the window count, so that the others may change for free."""
        pieces = {code: list(self._pieces(code, start_s, stop_s)) for code in self.channels}
        if all(own == [_Piece(start_s, stop_s, code)] for code, own in pieces.items()):
            return super().signature(start_s, stop_s)
        shifts_s = sorted({piece.ahead_s for own in pieces.values() for piece in own})
        raw = [Recording.signature(self, start_s + shift_s, stop_s + shift_s) for shift_s in shifts_s]
        return fingerprint([pieces, raw])

    def read(
        self,
        code: str,
        start_s: float,
        stop_s: float,
        warn: Callable[[str], None],
        keep_integers: bool = False,
    ) -> list[Run]:
        runs = []
        for piece in self._pieces(code, start_s, stop_s):
            if piece.muted:
                continue
            for run in super().read(
                piece.code, piece.start_s + piece.ahead_s, piece.stop_s + piece.ahead_s, warn, keep_integers
            ):
                run = replace(run, start_s=run.start_s - piece.ahead_s)
                if piece.stop_s < stop_s and run.stop_s > piece.stop_s - run.interval_s / 100:
                    run = replace(
                        run, samples=run.samples[:-1]
                    )  # a sample at an edit's end is the next piece's
                runs.append(
                    run if piece.factor == 1 else replace(run, samples=run.samples * float(piece.factor))
                )
        return runs

    def _pieces(self, code: str, start_s: float, stop_s: float) -> Iterator[_Piece]:
        swapped = any(edit.action == "swap" for edit in self.edits)
        times_s = (
            time_s
            for edit in self.edits
            if swapped or code in edit.codes
            for time_s in (edit.start_s, edit.stop_s)
            if start_s < time_s < stop_s
        )
        for first_s, last_s in pairwise(sorted({start_s, stop_s, *times_s})):
            piece = _Piece(first_s, last_s, code)
            # Backwards, to follow the channel through the swaps to where it was recorded.
            for edit in reversed(self.edits):
                if edit.start_s <= first_s < edit.stop_s and piece.code in edit.codes:
                    piece = _with(edit, piece)
            yield piece


def _with(edit: SampleEdit, piece: _Piece) -> _Piece:
    if edit.action == "mute":
        return replace(piece, muted=True)
    if edit.action == "scale":
        return replace(piece, factor=piece.factor * edit.value)
    if edit.action == "clock":
        return replace(piece, ahead_s=piece.ahead_s + edit.value)
    return replace(piece, code=edit.codes[1 - edit.codes.index(piece.code)])
