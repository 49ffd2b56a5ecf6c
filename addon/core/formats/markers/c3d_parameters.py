"""The numbers of C3D's three kinds of processor, and the parameter section of a file."""

import math
import struct
from dataclasses import dataclass
from functools import cached_property
from itertools import count

import numpy as np

from ...math.vec import Floats, Ints
from ..text import decode

BLOCK = 512  # bytes
INTEL, DEC, MIPS = 84, 85, 86
TEXT, BYTE, INTEGER, FLOAT = -1, 1, 2, 4  # a parameter's types; without the sign, each is also its size
_MOST_TEXTS = 65535


@dataclass(frozen=True)
class Processor:
    code: int

    @property
    def order(self) -> str:
        return ">" if self.code == MIPS else "<"

    @property
    def raw_float(self) -> str:
        """Return the dtype to load floats as, before `floats` decodes them."""
        return "<u4" if self.code == DEC else f"{self.order}f4"

    def floats(self, raw: Floats | Ints) -> Floats:
        with np.errstate(invalid="ignore"):  # damage may spell a signalling NaN
            if self.code != DEC:
                return raw.astype(float)
            # A DEC float is IEEE's with its halves exchanged, and an exponent that is larger by two.
            words = np.asarray(raw, np.uint32)
            return ((words << 16) | (words >> 16)).view(np.float32).astype(float) / 4

    def number(self, data: bytes, kind: int) -> float:
        """Return the one number in `data`. Integers are counts, and so have no sign."""
        if kind == FLOAT and self.code == DEC:
            return float(self.floats(np.frombuffer(data, self.raw_float, 1))[0])
        if kind == FLOAT:
            return struct.unpack_from(f"{self.order}f", data)[0]
        return int.from_bytes(data[:kind], "big" if self.code == MIPS else "little")


class Parameters:
    """Parameters are found by names such as "POINT:RATE". Reading stops quietly at the first damaged one."""

    def __init__(self, data: bytes, start: int, processor: Processor) -> None:
        self._processor, groups, found, at = processor, {}, [], start + 4
        end = min(len(data), start + 4096 * BLOCK)  # the stated number of blocks is often wrong
        while at + 4 < end and (length := min(data[at], 256 - data[at])) and (group := data[at + 1]):
            name, link = data[at + 2 : at + 2 + length].decode("latin-1").strip().upper(), at + 2 + length
            if link + 4 > end:
                break
            if group > 127:
                groups[256 - group] = name
            else:
                kind, first = TEXT if data[link + 2] == 255 else data[link + 2], link + 4 + data[link + 3]
                shape = tuple(data[link + 4 : first])
                found.append((group, name, (kind, shape, first, min(first + abs(kind) * math.prod(shape), end))))
            if not (step := int(processor.number(data[link : link + 2], INTEGER))):
                break
            at = link + step
        self._data = data
        self._found = {f"{groups.get(group)}:{name}": entry for group, name, entry in reversed(found)}

    def number(self, name: str, index: int = 0) -> float | None:
        kind, _, first, end = self._found.get(name, (TEXT, (), 0, 0))
        if kind not in (BYTE, INTEGER, FLOAT) or (at := first + index * kind) + kind > end:
            return None
        value = self._processor.number(self._data[at : at + kind], kind)
        return value if math.isfinite(value) else None

    def texts(self, name: str, most: int = _MOST_TEXTS) -> list[str]:
        """Return up to `most` texts of a list, with those that continue it as NAME2, NAME3 and so on."""
        return [text.decode(self._encoding, "replace").strip() for text in self._raw_texts(name, most)]

    @cached_property
    def _encoding(self) -> str:
        """Only labels have foreign letters, and together they show their encoding."""
        return decode(b"\n".join(self._raw_texts("POINT:LABELS", _MOST_TEXTS)))[1]

    def _raw_texts(self, name: str, most: int) -> list[bytes]:
        texts: list[bytes] = []
        for part in count(1):
            kind, shape, first, end = self._found.get(f"{name}{part if part > 1 else ''}", (None, (), 0, 0))
            if kind != TEXT:
                break
            width = max(shape[0], 1) if shape else 1
            texts += [self._data[at : at + width] for at in range(first, end, width)[: most - len(texts)]]
        return [text.partition(b"\0")[0].replace(b"\n", b" ") for text in texts]
