"""Write a skeleton and a clip to a BVH file."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ...errors import MocapError
from ...math import quat
from ...math.vec import Floats
from ...model.clip import Clip
from ...model.skeleton import Skeleton
from ...model.transfer import to_world_aligned
from ..files import replacing
from ..number_format import format_rows
from .channels import Channels, sufficient, to_rows, usual_channels
from .errors import MAX_VALUE


def write_bvh(
    path: str | Path,
    skeleton: Skeleton,
    clip: Clip,
    *,
    channels: Channels | None = None,
    frame_time: float | None = None,
) -> None:
    """Write UTF-8 through a temporary file. Position channels replace the offsets, as every reader expects.

    A joint gets more than its `channels` where its motion needs them. By default that is ZXY rotations, and
    a position on roots.
    """
    if skeleton.inheritance or (skeleton.rest_rotations != quat.IDENTITY).any():
        skeleton, clip = to_world_aligned(skeleton, clip)
    channels = usual_channels(skeleton) if channels is None else channels
    if not all(np.abs(values).max(initial=0.0) <= MAX_VALUE for values in (clip.rotations, clip.translations)):
        raise MocapError("The motion has NaN or infinite values, which BVH cannot hold; mend those keys first")
    channels = sufficient(skeleton, clip, channels)
    rows = to_rows(clip, channels)
    order = [joint for root in skeleton.roots for joint in skeleton.subtree(root)]
    if order != sorted(order):
        ends = np.cumsum([len(names) for names in channels])
        rows = rows[:, [column for joint in order for column in range(ends[joint] - len(channels[joint]), ends[joint])]]
    seconds = np.format_float_positional(frame_time or 1 / clip.fps, precision=None if frame_time else 10, trim="0")
    lines = [*_hierarchy(skeleton, channels, order), "MOTION", f"Frames: {len(rows)}", f"Frame Time: {seconds}", ""]
    # Six decimals, or more on a skeleton so small that they would show.
    decimals = int(np.clip(np.ceil(5 - np.log10(skeleton.size)), 6, 10))
    with replacing(path) as temporary, temporary.open("wb") as file:
        file.write("\n".join(lines).encode())
        file.writelines(format_rows(rows, decimals))


def _hierarchy(skeleton: Skeleton, channels: Channels, order: list[int]) -> Iterator[str]:
    sites: dict[int, list[tuple[float, ...]]] = {}
    for joint, offset in skeleton.end_sites:
        sites.setdefault(joint, []).append(offset)
    yield "HIERARCHY"
    opened: list[int] = []

    def close_down_to(parent: int) -> Iterator[str]:
        while opened and opened[-1] != parent:
            indent = "\t" * len(opened)
            for offset in sites.get(opened.pop(), ()):
                yield from (f"{indent}End Site", f"{indent}{{", f"{indent}\t{_offset(offset)}", f"{indent}}}")
            yield indent[1:] + "}"

    for joint in order:
        yield from close_down_to(skeleton.parents[joint])
        indent = "\t" * len(opened)
        yield f"{indent}{'JOINT' if opened else 'ROOT'} {' '.join(skeleton.names[joint].splitlines())}"
        yield indent + "{"
        yield f"{indent}\t{_offset(skeleton.offsets[joint])}"
        yield f"{indent}\t" + " ".join(["CHANNELS", str(len(channels[joint])), *channels[joint]])
        opened.append(joint)
    yield from close_down_to(-1)


def _offset(offset: Floats | tuple[float, ...]) -> str:
    return "OFFSET " + " ".join(np.format_float_positional(x + 0.0, precision=12, trim="0") for x in offset)
