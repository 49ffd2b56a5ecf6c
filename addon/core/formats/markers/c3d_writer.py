"""Write markers as a C3D file of Intel floats, in millimetres."""

import struct
from collections.abc import Iterator, Sequence

import numpy as np

from ...errors import MocapError
from ...model.markers import Markers
from .c3d import MOST_IN_HEADER, SIGNATURE
from .c3d_parameters import BLOCK, FLOAT, INTEGER, INTEL, TEXT

_MOST = 255  # entries in a list, bytes in a text, and blocks of parameters
_LONGEST_LABEL = 120  # bytes; a whole list must stay within the 15 bits that link one parameter to the next

_Value = tuple[int, tuple[int, ...], bytes]  # type, shape and content


def format_c3d(markers: Markers) -> Iterator[bytes]:
    """Yield the file's bytes. An unlabelled marker is named as Vicon's are, such as "*12"."""
    frames, count = markers.positions.shape[:2]
    first = markers.first_frame if 0 < markers.first_frame <= MOST_IN_HEADER - frames else 1
    blocks = len(_parameters(markers, first, 0)) // BLOCK
    last = min(first + frames - 1, MOST_IN_HEADER)
    header = struct.pack("<BB5HfHHf", 2, SIGNATURE, count, 0, first, last, 0, -1.0, blocks + 2, 0, markers.fps)
    yield header.ljust(BLOCK, b"\0") + _parameters(markers, first, blocks + 2)
    words, seen = np.zeros((frames, count, 4), "<f4"), markers.seen
    words[seen, :3] = markers.positions[seen] * 1000
    words[~seen, 3] = -1
    yield words.tobytes() + bytes(-words.nbytes % BLOCK)


def _parameters(markers: Markers, first: int, data_block: int) -> bytes:
    frames, labels = markers.frame_count, [label or f"*{index}" for index, label in enumerate(markers.labels)]
    point = {
        "USED": _integers(len(labels)),
        "FRAMES": _integers(frames) if frames <= MOST_IN_HEADER else _float(frames),
        "LONG_FRAMES": _float(frames),
        "DATA_START": _integers(data_block),
        "SCALE": _float(-1.0),
        "RATE": _float(markers.fps),
        "UNITS": _text("mm"),
    }
    for part, start in enumerate(range(0, len(labels), _MOST), 1):
        some, number = labels[start : start + _MOST], str(part) if part > 1 else ""
        point |= {f"LABELS{number}": _texts(some), f"DESCRIPTIONS{number}": _texts([" "] * len(some))}
    ends = {"ACTUAL_START_FIELD": first, "ACTUAL_END_FIELD": first + frames - 1}
    groups = {
        "MANUFACTURER": {"SOFTWARE": _text("Mocapsmith")},
        "POINT": point,
        "ANALOG": {"USED": _integers(0), "RATE": _float(0.0)},
        "TRIAL": {name: _integers(frame % 65536, frame // 65536) for name, frame in ends.items()},
    }
    records = []
    for group, (name, members) in enumerate(groups.items(), 1):
        records.append(_record(name, -group, b""))
        for member, (kind, shape, content) in members.items():
            records.append(_record(member, group, struct.pack("bB", kind, len(shape)) + bytes(shape) + content))
    body = b"".join(records)
    if (blocks := (len(body) + 8) // BLOCK + 1) > _MOST:
        raise MocapError("the labels are too many and too long for C3D; write TRC instead")
    return (bytes([1, SIGNATURE, blocks, INTEL]) + body).ljust(blocks * BLOCK, b"\0")


def _record(name: str, group: int, content: bytes) -> bytes:
    """Return a group or a parameter, with the distance to the next and an empty description."""
    return struct.pack("bb", len(name), group) + name.encode() + struct.pack("<H", len(content) + 3) + content + b"\0"


def _integers(*values: int) -> _Value:
    return INTEGER, (len(values),) * (len(values) > 1), struct.pack(f"<{len(values)}H", *values)


def _float(value: float) -> _Value:
    return FLOAT, (), struct.pack("<f", value)


def _text(text: str) -> _Value:
    return TEXT, (len(text),), text.encode()


def _texts(texts: Sequence[str]) -> _Value:
    encoded = [text.encode() for text in texts]
    if (width := max(map(len, encoded))) > _LONGEST_LABEL:
        raise MocapError(f"a label is over {_LONGEST_LABEL} bytes long, which C3D cannot hold; shorten it")
    return TEXT, (width, len(texts)), b"".join(text.ljust(width) for text in encoded)
