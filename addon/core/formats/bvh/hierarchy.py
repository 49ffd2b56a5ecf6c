"""Parse the head of a BVH file: the HIERARCHY section, and the lines that open MOTION."""

import re
from dataclasses import dataclass, field

import numpy as np

from ...errors import counted, quoted
from ...model.skeleton import EndSite, Skeleton
from ..number_format import to_number
from .errors import MAX_CHANNELS, MAX_DEPTH, MAX_JOINTS, MAX_VALUE, BvhError

_COMMENT = r"(?:#|//|;|%)[^\n]*+|/\*(?s:.*?)(?:\*/|\Z)"
_GAP = rf"(?:[\s\x00\x1a]++|{_COMMENT})*+"
_WORD = re.compile(rf"{_GAP}([{{}}]|(?i:offset)(?=[-+])|[^\s{{}}]{{0,200}})")
_NUMBER = re.compile(rf"{_GAP}(?:,\s++)?([-+\u2212]?(?:\d++(?:[.,]\d++|\.)?|[.,]\d++)(?:[eEdD][-+]?\d++)?)")
# Some exporters write a rest rotation after the offset. The rows do not depend on it.
_MORE_NUMBERS = re.compile(rf"(?:(?=[^\S\n]*+[-+\u2212\d.,]){_NUMBER.pattern}){{3}}")
# A name runs up to the brace that opens its block, so it may itself hold spaces, keywords and braces.
_OPENING_BRACE = re.compile(rf"\{{(?:{_GAP}(?:offset|channels|joint|end)\b|\s++\}}|[^\S\n]*+\n)", re.IGNORECASE)
_SPACE = re.compile(r"\s*")
_REMARK = re.compile(r"\s(?:#\s+[^\d\s]|//).*")
_LONGEST_NAME = 4096
_CHANNEL = re.compile(r"([xyz])_?(pos|rot|sca)(?:ition|ation|le)?[,;]?", re.IGNORECASE)
_CHANNEL_KINDS = {"pos": "position", "rot": "rotation", "sca": "scale"}
_FRAMES = re.compile(rf"{_GAP}frames\s*+[:=]?\s*+([-+]?\d[\d,.']{{0,40}})?", re.IGNORECASE)
_FRAME_TIME = re.compile(rf"{_GAP}frame[\s_]*+time\s*+[:=]?", re.IGNORECASE)


@dataclass
class Header:
    skeleton: Skeleton
    channels: tuple[tuple[str, ...], ...]  # for each joint, such as ("Zrotation", "Xrotation")
    frame_time: float | None
    stated_frames: int | None
    rows_start: int  # index into the text
    rows_line: int  # the line that `rows_start` is on


class _Scanner:
    """The scanner reads words on demand, so that a file is refused at its first fault however long it is."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.position = 0

    @property
    def line(self) -> int:
        return self.text.count("\n", 0, self.position) + 1

    def error(self, cause: str) -> BvhError:
        return BvhError(cause, self.line)

    def take(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        if match := pattern.match(self.text, self.position):
            self.position = match.end()
        return match

    def peek(self) -> str:
        match = _WORD.match(self.text, self.position)
        return match[1] if match else ""

    def word(self) -> str:
        match = self.take(_WORD)
        return match[1] if match else ""

    def number(self, meaning: str) -> float:
        match = self.take(_NUMBER)
        if match is None:
            raise self.error(f"expected {meaning}, found {quoted(self.word())}")
        value = to_number(match[1])
        if value is None or abs(value) > MAX_VALUE:
            raise self.error(f"{quoted(match[1])} is too large for {meaning}")
        return value

    def name_and_brace(self) -> str:
        self.take(_SPACE)
        line = self.text[self.position : self.position + _LONGEST_NAME].partition("\n")[0]
        for brace in re.finditer("{", line):
            if _OPENING_BRACE.match(self.text, self.position + brace.start()):
                line = line[: brace.start()]
                break
        self.position += len(line)
        name = _REMARK.sub("", line).replace("\0", "").strip()
        if (found := self.word()) != "{":
            raise self.error(f'expected "{{" after {quoted(name)}, found {quoted(found)}')
        return name


@dataclass
class _Block:
    """A block is a pair of braces that is still open: a joint's, or that of one of its End Sites."""

    joint: int
    is_end_site: bool = False
    seen: set[str] = field(default_factory=set)


class _Hierarchy:
    def __init__(self, scanner: _Scanner) -> None:
        self.scanner = scanner
        self.names: list[str] = []
        self.parents: list[int] = []
        self.offsets: list[tuple[float, ...]] = []
        self.channels: list[tuple[str, ...]] = []
        self.end_sites: list[EndSite] = []
        self.blocks: list[_Block] = []
        self.long_offsets = 0

    def read_root(self) -> None:
        self._open_joint(-1)
        while self.blocks:
            block, word = self.blocks[-1], self.scanner.word()
            keyword = word.lower().rstrip(":")
            if keyword == "}":
                self._close()
            elif keyword in block.seen:
                raise self.scanner.error(f"{quoted(self.names[block.joint])} has a second {keyword.upper()}")
            elif keyword == "offset":
                self._read_offset(block)
            elif keyword == "channels" and not block.is_end_site:
                self._read_channels(block)
            elif keyword in ("joint", "root") and not block.is_end_site:
                self._open_joint(block.joint)
            elif keyword in ("end", "endsite", "end_site") and not block.is_end_site:
                self._open_end_site(block.joint)
            else:
                expected = 'OFFSET or "}"' if block.is_end_site else 'OFFSET, CHANNELS, JOINT, End Site or "}"'
                inside = quoted(self.names[block.joint])
                raise self.scanner.error(f"expected {expected} inside {inside}, found {quoted(word)}")

    def _open_joint(self, parent: int) -> None:
        if len(self.names) == MAX_JOINTS:
            raise self.scanner.error(f"more than {MAX_JOINTS:,} joints, which is the limit")
        if len(self.blocks) == MAX_DEPTH:
            raise self.scanner.error(f"joints are nested more than {MAX_DEPTH} deep, which is the limit")
        self.blocks.append(_Block(len(self.names)))
        self.names.append(self.scanner.name_and_brace() or f"Joint{len(self.names)}")
        self.parents.append(parent)
        self.offsets.append((0.0, 0.0, 0.0))
        self.channels.append(())

    def _open_end_site(self, joint: int) -> None:
        if len(self.end_sites) == MAX_JOINTS:
            raise self.scanner.error(f"more than {MAX_JOINTS:,} End Sites, which is the limit")
        self.scanner.name_and_brace()
        self.end_sites.append(EndSite(joint, (0.0, 0.0, 0.0)))
        self.blocks.append(_Block(joint, is_end_site=True))

    def _close(self) -> None:
        block = self.blocks.pop()
        if "offset" not in block.seen and not block.is_end_site and self.parents[block.joint] >= 0:
            raise self.scanner.error(f"{quoted(self.names[block.joint])} has no OFFSET")

    def _read_offset(self, block: _Block) -> None:
        block.seen.add("offset")
        offset = tuple(self.scanner.number("three numbers after OFFSET") for _ in range(3))
        if self.scanner.take(_MORE_NUMBERS):
            self.long_offsets += 1
        if block.is_end_site:
            self.end_sites[-1] = EndSite(block.joint, offset)
        else:
            self.offsets[block.joint] = offset

    def _read_channels(self, block: _Block) -> None:
        block.seen.add("channels")
        if any(self.channels[block.joint + 1 :]):
            raise self.scanner.error("CHANNELS comes after a child joint, so the order of the columns is unclear")
        count = self.scanner.number("a count after CHANNELS")
        if count not in range(MAX_CHANNELS + 1):
            raise self.scanner.error(f"CHANNELS needs a whole number from 0 to {MAX_CHANNELS}, not {count:g}")
        names = []
        for _ in range(int(count)):
            line_end = self.scanner.position
            word = self.scanner.word()
            if not (match := _CHANNEL.fullmatch(word)):
                self.scanner.position = line_end
                raise self.scanner.error(f"expected {count:g} channels such as Xrotation, found {quoted(word)}")
            names.append(match[1].upper() + _CHANNEL_KINDS[match[2].lower()])
        if _CHANNEL.fullmatch(self.scanner.peek()):
            raise self.scanner.error(f"CHANNELS says {count:g} but lists more")
        self.channels[block.joint] = tuple(names)


def parse_header(text: str, warnings: list[str]) -> Header:
    scanner = _Scanner(text)
    tree = _Hierarchy(scanner)
    while (keyword := (word := scanner.word()).lower().rstrip(":")) != "motion" and word:
        if keyword == "root" or (keyword == "joint" and not tree.names):
            tree.read_root()
        elif keyword != "hierarchy" or scanner.peek().lower() == "hierarchy":
            expected = "ROOT or MOTION" if tree.names else "a BVH file's HIERARCHY and ROOT"
            raise scanner.error(f"expected {expected}, found {quoted(word)}")
    if not tree.names:
        raise scanner.error("there is no ROOT joint" if text.strip() else "the file is empty")
    if tree.long_offsets:
        warnings.append(f"six numbers follow {counted(tree.long_offsets, 'OFFSET')}; only the first three count")
    skeleton = Skeleton.from_offsets(tree.names, tree.parents, np.array(tree.offsets), tree.end_sites)

    frames = scanner.take(_FRAMES)
    frame_time = scanner.number("seconds after Frame Time") if scanner.take(_FRAME_TIME) else None
    frames = frames or scanner.take(_FRAMES)
    stated = int(re.sub(r"\.0*$|[,.']", "", frames[1])) if frames and frames[1] else None
    return Header(skeleton, tuple(tree.channels), frame_time, stated, scanner.position, scanner.line)
