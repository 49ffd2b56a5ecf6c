"""The part of a conversion that needs numpy alone: reading BVH, running steps, and writing BVH, CSV and NPZ."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ..core.anatomy.figure import METRES_PER_UNIT
from ..core.formats import import_plan
from ..core.formats.bvh import Capture, read_bvh, write_bvh
from ..core.formats.bvh.channels import with_order
from ..core.formats.export_plan import with_one_root
from ..core.formats.import_plan import Placement
from ..core.formats.tracks import Tracks
from ..core.math import axes, quat
from ..core.model import transfer
from ..core.model.bones import lay_out_bones
from ..core.model.kinematics import forward
from ..core.model.motion import Motion
from ..core.tools.host import MemoryHost
from ..core.tools.steps import Step, run_step
from .planning import unknown_suffix
from .settings import Settings


@dataclass(frozen=True)
class Loaded:
    capture: Capture
    placement: Placement


def load(path: Path, settings: Settings, steps: list[Step]) -> Loaded:
    if path.suffix.lower() != ".bvh":
        raise unknown_suffix(path)
    modes = {name: (getattr(settings, name) or "auto").upper() for name in ("root_position", "joint_position")}
    capture = read_bvh(path, encoding=settings.encoding, **modes)
    capture = replace(
        capture, warnings=(*capture.warnings, *map(_with_remedy, capture.notes), *settings.ignored_for(path))
    )
    placement = import_plan.place(
        capture,
        scale=settings.scale,
        unit=settings.unit,
        forward=settings.forward,
        up=settings.up,
        on_floor=settings.floor,
    )
    if placement.lift:
        capture = import_plan.raised(capture, placement.up, placement.lift / placement.scale)
        placement = replace(placement, lift=0.0)
    return Loaded(_edited(capture, placement, steps) if steps and capture.clip.frame_count else capture, placement)


def _with_remedy(note: str) -> str:
    flag = "--root-position" if "root" in note.lower() else "--joint-position"
    return f"{note}; if that is wrong, give {flag} replace" if note.endswith("(ADD)") else note


def _edited(capture: Capture, placement: Placement, steps: list[Step]) -> Capture:
    bones, world = lay_out_bones(capture.skeleton), np.eye(4)
    world[:3, :3] = quat.to_matrix(placement.turn) * placement.scale
    host = MemoryHost(Motion(capture.skeleton, capture.clip, world, bones.tails - bones.heads, capture.clip.fps))
    warnings = [warning for step in steps for warning in run_step(step, host)]
    skeleton, clip = host.motion.skeleton, host.motion.clip
    if skeleton is not capture.skeleton:  # it has a new rest pose, which a BVH gives by offsets alone
        skeleton, clip = transfer.to_world_aligned(skeleton, clip)
    frame_time = capture.frame_time if clip.fps == capture.clip.fps else 1 / clip.fps
    return replace(
        capture, skeleton=skeleton, clip=clip, frame_time=frame_time, warnings=(*capture.warnings, *warnings)
    )


def write(loaded: Loaded, output: Path, settings: Settings) -> None:
    capture, placement = loaded.capture, loaded.placement
    skeleton, clip, channels = capture.skeleton, capture.clip, capture.channels
    if settings.to != "bvh":
        world = np.eye(4)
        world[:3, :3] = quat.to_matrix(placement.turn)
        skeleton = skeleton.scaled(placement.scale)
        pose = forward(skeleton, clip.scaled(placement.scale)).transformed(world)
        Tracks.of(skeleton, pose, np.arange(1.0, clip.frame_count + 1), clip.fps).write(output, settings.to)
        return
    if settings.out_unit:
        factor = placement.scale / METRES_PER_UNIT[settings.out_unit]
        skeleton, clip = skeleton.scaled(factor), clip.scaled(factor)
    if settings.out_up or settings.out_forward:
        pair = axes.complete(settings.out_forward, settings.out_up, (placement.forward, placement.up))
        turn = quat.relative(axes.to_blender(*pair), placement.turn)
        skeleton, clip = transfer.to_world_aligned(skeleton, clip, turn)
    if settings.rotation_order:
        channels = tuple(with_order(names, settings.rotation_order) for names in channels)
    skeleton, clip, channels = with_one_root(skeleton, clip, channels)
    write_bvh(output, skeleton, clip, channels=channels, frame_time=capture.frame_time)
