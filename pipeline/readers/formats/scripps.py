"""The disk image of a Scripps logger: blocks of 512 bytes, big-endian, the channels taking turns."""

import struct
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ....stages.arrays import Booleans, Floats, Integers
from ...errors import InputError
from ..index import PIECE, PIECE_NS, Track, Warn, clock_text, digest_of, read_bytes

NAME = "Scripps logger"
ORDER = 10  # its first blocks hold leftovers, which may look like any other format

BLOCK, TAG_BYTES, CHANNEL_AT, SAMPLES_AT, ENTRY_BYTES = 512, 8, 9, 14, 32
HEADER_AT = 2 * BLOCK
TICK_NS = 11_000_000  # the tags come from a clock that ticks every 10 ms
MINUTE_NS = 60 * 10**9
_HEADER = struct.Struct(">I8x4I32xI2x10s80x3H6xH")
_ODD_RATES_HZ = {31: 31.25, 32: 31.25, 62: 62.5, 63: 62.5}


@dataclass(frozen=True)
class _Header:
    end_block: int
    directory_block: int
    entries: int
    data_block: int
    version: str
    rate_hz: float
    first_channel: int
    channels: int
    data_type: int

    @property
    def sample_bytes(self) -> int:
        return 3 if self.data_type == 2 else 2

    @property
    def block_samples(self) -> int:
        return (BLOCK - SAMPLES_AT) // self.sample_bytes

    @property
    def block_ns(self) -> float:
        return self.block_samples * 1e9 / self.rate_hz


def recognises(path: Path, head: bytes) -> bool:
    header = _header(head)
    if header is None:
        return False
    # There is no signature, so ask for a date where the header says that one is.
    tags = [
        read_bytes(path, block * BLOCK, TAG_BYTES) for block in (header.directory_block, header.data_block)
    ]
    return any(len(tag) == TAG_BYTES and _tags(np.frombuffer(tag, np.uint8)[None])[1][0] for tag in tags)


def scan(path: Path, warn: Warn) -> list[Track]:
    header = _header(read_bytes(path, 0, HEADER_AT + BLOCK))
    assert header is not None
    if header.data_type in (1, 3):
        raise InputError(
            f"{path} is a compressed Scripps file, which cannot be read. Convert it to miniSEED."
        )
    sets = _count_sets(path, header, warn)
    late_ns = np.zeros(sets, np.int64)
    sound = np.zeros(sets, bool)
    for first, blocks in _batches(path, header, 0, sets, 4096):
        rows = slice(first, first + len(blocks))
        late_ns[rows], sound[rows] = _tags(blocks[:, 0])
    late_ns -= np.round(np.arange(sets) * header.block_ns).astype(np.int64)
    if not sound.any():
        return []

    step = int(np.clip(PIECE_NS / header.block_ns, 1, 4096))
    pieces: list[list[tuple]] = [[] for _ in range(header.channels)]
    stretches = _stretches(path, header, late_ns, sound, warn)
    for (start, origin_ns), (stop, _) in zip(stretches, [*stretches[1:], (sets, 0)], strict=True):
        for first, blocks in _batches(path, header, start, stop, step):
            start_ns, count = origin_ns + round(first * header.block_ns), len(blocks) * header.block_samples
            for channel, rows in enumerate(pieces):
                rows.append((start_ns, count, first, len(blocks), digest_of(blocks[:, channel].copy())))
    # Numbered from 1, as in the names of the .rsp files.
    return [
        Track(f"ch{channel + 1}", header.rate_hz, np.array(rows, PIECE), key=(header, channel))
        for channel, rows in enumerate(pieces)
    ]


def decode(path: Path, track: Track, pieces: np.ndarray, warn: Warn) -> Floats:
    assert isinstance(track.key, tuple)
    header, channel = track.key
    start, stop = int(pieces["offset"][0]), int(pieces["offset"][-1] + pieces["size"][-1])
    samples = np.full((stop - start, header.block_samples), np.nan)
    for first, all_blocks in _batches(path, header, start, stop, 1024):
        blocks = all_blocks[:, channel].copy()
        # Each sample is read as the top of a 32-bit word, which gives it its sign.
        shape, strides = (len(blocks), header.block_samples), (BLOCK, header.sample_bytes)
        spare = 4 - header.sample_bytes
        words = np.ndarray(shape, ">u4", blocks, SAMPLES_AT - spare, strides)
        rows = samples[first - start :][: len(blocks)]
        rows[:] = (words << 8 * spare).astype(np.int32) >> 8 * spare
        numbered = np.isin(blocks[:, CHANNEL_AT], [channel, channel + header.first_channel])
        if (damaged := ~(numbered & _tags(blocks)[1])).any():
            rows[damaged] = np.nan
            time_ns = pieces["start_ns"][0] + (first - start + damaged.argmax()) * header.block_ns
            warn(f"{path}: channel {track.code} has damaged blocks from {clock_text(time_ns)}: samples lost.")
    return samples.ravel()


def _header(head: bytes) -> _Header | None:
    if len(head) < HEADER_AT + _HEADER.size:
        return None
    end, directory, _, _, entries, data, version, rate, first, channels, kind = _HEADER.unpack_from(
        head, HEADER_AT
    )
    if not (2 < directory < data and 0 < rate <= 10_000 and 0 < channels <= 16 and kind <= 3):
        return None
    name = version.partition(b"\0")[0].decode("latin-1").strip()
    return _Header(
        end, directory, entries, data, name, _ODD_RATES_HZ.get(rate, float(rate)), first, channels, kind
    )


def _count_sets(path: Path, header: _Header, warn: Warn) -> int:
    """Whole sets of one block a channel, up to the earliest of the stated ends and the file's."""
    ends = [header.end_block]
    entry = read_bytes(path, header.directory_block * BLOCK + (header.entries - 1) * ENTRY_BYTES, ENTRY_BYTES)
    if header.entries and len(entry) == ENTRY_BYTES:
        ends.append(sum(struct.unpack_from(">8xI6xH", entry)))
    present = path.stat().st_size // BLOCK
    stated = min((end for end in ends if end > header.data_block), default=present)
    if present < stated:
        warn(f"{path} is cut short: it has {present} of its {stated} blocks. The later samples are lost.")
    return max(min(stated, present) - header.data_block, 0) // header.channels


def _batches(
    path: Path, header: _Header, start: int, stop: int, step: int
) -> Iterator[tuple[int, np.ndarray]]:
    """The number of each batch's first set, and its bytes as (sets, channels, BLOCK)."""
    size = header.channels * BLOCK
    for first in range(start, stop, step):
        data = read_bytes(path, header.data_block * BLOCK + first * size, min(step, stop - first) * size)
        if len(data) < min(step, stop - first) * size:
            raise InputError(f"{path} has changed while it was being read. Run again.")
        yield first, np.frombuffer(data, np.uint8).reshape(-1, header.channels, BLOCK)


def _tags(blocks: np.ndarray) -> tuple[Integers, Booleans]:
    """The times that rows of bytes start with, and which of them are dates at all."""
    high, low, second, minute, hour, day, month, year = blocks[:, :TAG_BYTES].astype(np.int64).T
    millisecond = high * 256 + low
    sound = (millisecond <= 1000) & (second <= 60) & (minute < 60) & (hour < 24) & (year < 100)
    sound &= (day >= 1) & (day <= 31) & (month >= 1) & (month <= 12)
    year = np.where((year == 72) | (year == 73), year - 72, year)  # old firmware's 2000 and 2001
    year += np.where(year > 92, 1900, 2000)
    days = ((year - 1970) * 12 + month - 1).astype("M8[M]").astype("M8[D]").astype(np.int64) + day - 1
    return ((((days * 24 + hour) * 60 + minute) * 60 + second) * 1000 + millisecond) * 10**6, sound


def _stretches(
    path: Path, header: _Header, late_ns: Integers, sound: Booleans, warn: Warn
) -> list[tuple[int, int]]:
    """The first set of each stretch between tears, and when set 0 would have started by its timing.

    Samples are counted from the start. Lone tags are a second off; only three alike show a tear.
    """
    alike = (abs(np.diff(late_ns)) <= TICK_NS) & sound[1:] & sound[:-1]
    steady = np.flatnonzero(alike[1:] & alike[:-1])
    if len(steady) == 0:
        steady = np.flatnonzero(sound)[:1]
    tag_ns = current_ns = int(late_ns[steady[0]])
    listed_ns, listed = _tags(
        np.frombuffer(read_bytes(path, header.directory_block * BLOCK, TAG_BYTES), np.uint8)[None]
    )
    start_ns = _start(
        path,
        header,
        int(listed_ns[0]) if listed[0] and abs(listed_ns[0] - tag_ns) <= TICK_NS else tag_ns,
        warn,
    )

    stretches = [(0, start_ns)]
    changes = steady[1:][np.diff(late_ns[steady]) != 0]
    for first, found_ns in zip(changes.tolist(), late_ns[changes].tolist(), strict=True):
        if abs(found_ns - current_ns) > TICK_NS:
            jump_ns, current_ns = found_ns - current_ns, found_ns
            for unit_ns in (header.block_ns, 1e9):  # lost blocks and slipped seconds are known exactly
                if abs(jump_ns - (whole_ns := round(round(jump_ns / unit_ns) * unit_ns))) <= TICK_NS:
                    jump_ns = whole_ns
                    break
            stretches.append((first, stretches[-1][1] + jump_ns))
    if len(stretches) > 1:
        first, origin_ns = stretches[1]
        warn(
            f"{path}: the time tags jump {len(stretches) - 1} times, first by "
            f"{(origin_ns - start_ns) / 1e9:+.3f} s at {clock_text(start_ns + first * header.block_ns)}. "
            "They are followed, and are good to 10 ms only."
        )
    return stretches


def _start(path: Path, header: _Header, tag_ns: int, warn: Warn) -> int:
    """The logger wakes on a whole minute, and its first sample is taken a known time before."""
    minute_ns, interval_ns = (tag_ns + MINUTE_NS // 2) // MINUTE_NS * MINUTE_NS, 1e9 / header.rate_hz
    if abs(tag_ns - minute_ns) > TICK_NS + interval_ns:
        warn(f"{path} does not start on a whole minute. Its first time tag is used: good to 10 ms only.")
        return tag_ns
    millisecond, early_ns = tag_ns // 10**6 % 1000, 0.0
    if header.version.startswith(("1", "V1")):  # Mk III and IV
        early_ns = (0.03 if header.rate_hz == 62.5 and millisecond < 500 else 0.53) * interval_ns
    elif header.version.startswith(("8", "9")) and header.rate_hz == 62.5 and millisecond == 0:  # Mk II
        early_ns = 8e6
    start_ns = minute_ns - round(early_ns)
    if start_ns != tag_ns:
        warn(
            f"{path}: the start is taken as {(start_ns - tag_ns) / 1e6:+.2f} ms from its time tag, "
            f"by the rule for logger software {header.version!r}."
        )
    return start_ns
