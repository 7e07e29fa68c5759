"""miniSEED 2 and 3. Headers are read with numpy, samples with libmseed."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ....stages.arrays import Floats, Integers
from ..index import PIECE, Track, Warn, clock_text, digest_of, nominal_rate, piece_starts, read_bytes
from . import _miniseed_headers as headers

NAME = "miniSEED"
ORDER = 20
BLOCK_BYTES = 4 * headers.LONGEST_RECORD
# A piece of a multiplexed file spans other channels' records. Its negative `size` says so.

Key = tuple[bytes, float]  # the records' identifier and nominal rate


def recognises(path: Path, head: bytes) -> bool:
    return headers.next_record(head, 0) < len(head)


def scan(path: Path, warn: Warn) -> list[Track]:
    pieces: defaultdict[Key, list[np.ndarray]] = defaultdict(list)
    record_counts: Counter[Key] = Counter()
    corrections_ns: defaultdict[Key, list[int]] = defaultdict(list)
    lost_bytes, read_to = 0, 0
    for position, data, records in _blocks(path):
        starts = position + records["offset"]
        ends = np.append(read_to, starts + records["size"])
        lost_bytes += sum(
            _damaged_bytes(path, ends[n], starts[n]) for n in np.flatnonzero(starts > ends[:-1])
        )
        read_to = int(ends[-1])
        for key, own in _by_channel(records):
            if headers.codes(key[0]) is None:
                lost_bytes += int(own["size"].sum())
                continue
            pieces[key].append(_pieces(data, position, own, key[1]))
            firsts = (pieces[key][-1]["offset"] - position).tolist()
            corrections_ns[key] += [headers.correction_ns(data, first) for first in firsts]
            record_counts[key] += len(own)
    lost_bytes += _damaged_bytes(path, read_to, path.stat().st_size)

    names = {key: codes for key in pieces if (codes := headers.codes(key[0]))}
    plentiful = {names[key][2] for key, count in record_counts.items() if count > 2}
    tracks = []
    for key, (station, location, code) in names.items():
        if record_counts[key] == 1 and code in plentiful:  # one record at odds with its channel is damaged
            lost_bytes += int(pieces[key][0]["size"][0])
        else:
            stated_ns = np.array(corrections_ns[key]) if any(corrections_ns[key]) else None
            tracks.append(Track(code, key[1], np.concatenate(pieces[key]), station, location, key, stated_ns))
    if lost_bytes > 0:
        warn(f"{path}: {lost_bytes} bytes are cut short or damaged. Any samples in them are lost.")
    return tracks


def decode(path: Path, track: Track, pieces: np.ndarray, warn: Warn) -> np.ndarray:
    # Pieces are decoded together while little lies between them, and they fit a block.
    ends = pieces["offset"] + abs(pieces["size"])
    apart = (pieces["offset"][1:] - ends[:-1] > 2**16) | (np.diff((ends - ends[0]) // BLOCK_BYTES) != 0)
    parts = []
    for batch in np.split(pieces, np.flatnonzero(apart) + 1):
        count = int(batch["count"].sum())
        data = _own_records(path, track, batch)
        decoded = _unpack(data)
        if decoded is None or len(decoded) != count:
            decoded = np.concatenate([_salvage(path, track, piece, warn) for piece in batch.reshape(-1, 1)])
        parts.append(decoded)
    with np.errstate(invalid="ignore"):
        return parts[0] if len(parts) == 1 else np.concatenate(parts)


def _damaged_bytes(path: Path, start: int, stop: int) -> int:
    """Of a stretch of the file that holds no data record."""
    if stop <= start:
        return 0
    return int(stop - start) - headers.filler_bytes(
        read_bytes(path, start, min(stop - start, 16 * BLOCK_BYTES))
    )


def _blocks(path: Path) -> Iterator[tuple[int, bytes, np.ndarray]]:
    """Each block's place in the file, its bytes and its sound records."""
    position = 0
    while True:
        data = read_bytes(path, position, BLOCK_BYTES)
        offsets, sizes = headers.locate(data)
        last = len(data) < BLOCK_BYTES
        # Whether a record near the end is whole shows only in the next block.
        settled = len(data) if last else len(data) - headers.LONGEST_RECORD // 8
        taken = max(int(np.searchsorted(offsets + sizes, settled, "right")), min(len(offsets), 1))
        records, sound = headers.parse(data, offsets[:taken], sizes[:taken])
        yield position, data, records if sound.all() else records[sound]
        if last:
            return
        position += int(offsets[taken - 1] + sizes[taken - 1]) if taken else BLOCK_BYTES // 2


def _by_channel(records: np.ndarray) -> Iterator[tuple[Key, np.ndarray]]:
    left = records["count"] > 0
    while left.any():
        first = records[left.argmax()]
        rate_hz = nominal_rate(float(first["rate_hz"]))
        own = left & _belongs(records, (first["id"], rate_hz))
        left &= ~own
        yield (bytes(first["id"]), rate_hz), records if own.all() else records[own]


def _belongs(records: np.ndarray, key: Key) -> np.ndarray:
    return (
        (records["id"] == key[0])
        & (abs(records["rate_hz"] - key[1]) < 1e-4 * key[1])
        & (records["count"] > 0)
    )


def _pieces(data: bytes, position: int, records: np.ndarray, rate_hz: float) -> np.ndarray:
    firsts = piece_starts(records["start_ns"], records["count"], rate_hz)
    lasts = np.append(firsts[1:], len(records)) - 1
    offsets, sizes = records["offset"], records["size"]
    own_sizes = np.add.reduceat(sizes, firsts)
    reach = offsets[lasts] + sizes[lasts] - offsets[firsts]
    content, ends = memoryview(_joined(data, offsets, sizes)), np.cumsum(own_sizes).tolist()

    pieces = np.empty(len(firsts), PIECE)
    pieces["start_ns"], pieces["count"] = (
        records["start_ns"][firsts],
        np.add.reduceat(records["count"], firsts),
    )
    pieces["offset"], pieces["size"] = position + offsets[firsts], np.where(reach == own_sizes, reach, -reach)
    pieces["digest"] = [digest_of(content[a:b]) for a, b in zip([0, *ends], ends, strict=False)]
    return pieces


def _joined(data: bytes, starts: Integers, sizes: Integers) -> bytes | memoryview:
    """These records' bytes, with nothing between them."""
    view = memoryview(data)
    if len(starts) == 0:
        return b""
    if starts[-1] + sizes[-1] - starts[0] == sizes.sum():
        return view[starts[0] : starts[-1] + sizes[-1]]
    if (sizes == sizes[0]).all():
        return headers.gather(data, starts, f"V{sizes[0]}").view(np.uint8).data
    return b"".join([view[a:b] for a, b in zip(starts.tolist(), (starts + sizes).tolist(), strict=True)])


def _own_records(path: Path, track: Track, pieces: np.ndarray) -> bytes | memoryview:
    first = int(pieces["offset"][0])
    size = int(pieces["offset"][-1] + abs(pieces["size"][-1])) - first
    data = read_bytes(path, first, size)
    if pieces["size"].sum() == size:
        return data
    # The name alone is a quick guess. If it picks a record too many, the count of samples shows it.
    assert isinstance(track.key, tuple)
    offsets, sizes = headers.locate(data)
    own = headers.named(data, offsets, track.key[0])
    return _joined(data, offsets[own], sizes[own])


def _select(data: bytes, track: Track) -> np.ndarray:
    assert isinstance(track.key, tuple)
    records, sound = headers.parse(data, *headers.locate(data))
    return records[sound & _belongs(records, track.key)]


def _unpack(data: bytes | memoryview) -> np.ndarray | None:
    """The samples of contiguous records; None if any is damaged."""
    import pymseed

    try:
        # A list of records gives the count first, so the samples go straight into one array.
        traces = pymseed.MS3TraceList.from_buffer(data, record_list=True)
        if len(traces) != 1 or len(traces[0]) != 1:
            return None
        samples = traces[0][0].create_numpy_array_from_recordlist()
    except (pymseed.PymseedError, ValueError):
        return None
    # libmseed only warns when Steim frames do not add up to their check value, and returns wrong samples.
    return None if any("integrity" in message for message in pymseed.get_error_messages()) else samples


def _salvage(path: Path, track: Track, piece: np.ndarray, warn: Warn) -> Floats:
    """One piece, record by record."""
    data = read_bytes(path, int(piece["offset"][0]), abs(int(piece["size"][0])))
    records = _select(data, track)
    if records["count"].sum() != piece["count"][0]:
        warn(f"{path}: channel {track.code} has changed since the file was indexed. Run again.")
        return np.full(piece["count"][0], np.nan)
    parts, damaged = [], []
    for offset, size, start_ns, count in records[["offset", "size", "start_ns", "count"]].tolist():
        decoded = _unpack(headers.decodable(data[offset : offset + size]))
        if decoded is None or len(decoded) != count:
            decoded = np.full(count, np.nan)
            damaged.append(start_ns)
        parts.append(decoded)
    if damaged:
        which = "the record" if len(damaged) == 1 else f"{len(damaged)} records"
        warn(
            f"{path}: {which} of {track.code} from {clock_text(damaged[0])} cannot be decoded: samples lost."
        )
    with np.errstate(invalid="ignore"):
        return np.concatenate(parts, dtype=float)
