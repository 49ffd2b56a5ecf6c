"""The part of a conversion that needs no Blender: reading captures, running steps, and writing BVH and tracks."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..core.edit.motion import Motion
from ..core.errors import MocapError
from ..core.formats import import_plan
from ..core.formats.bvh import Capture, read_bvh, write_bvh
from ..core.formats.bvh.channels import with_order
from ..core.formats.export_plan import with_one_root
from ..core.formats.import_plan import Placement
from ..core.formats.markers import write_markers
from ..core.formats.markers.captures import has_marker_suffix, mended_markers, solve_file
from ..core.formats.tracks import Tracks
from ..core.markers.names import columns_of
from ..core.math import axes, quat
from ..core.model import transfer
from ..core.model.bones import lay_out_bones
from ..core.model.kinematics import forward
from ..core.tools.host import MemoryHost
from ..core.tools.steps import Step, run_step
from ..core.units import metres_in
from .outcomes import Solve
from .planning import unknown_suffix
from .settings import ConvertSettings


@dataclass(frozen=True)
class Loaded:
    capture: Capture
    placement: Placement


def load(path: Path, settings: ConvertSettings, steps: list[Step]) -> Loaded:
    capture, known = _solve(path, settings) if has_marker_suffix(path) else _read_bvh(path, settings)
    capture = replace(capture, warnings=(*capture.warnings, *settings.ignored_for(path)))
    placement = import_plan.place(capture, forward=settings.forward, on_floor=settings.floor, **known)
    if placement.lift:
        capture = import_plan.raised(capture, placement.up, placement.lift / placement.scale)
        placement = replace(placement, lift=0.0)
    if steps and capture.clip.frame_count:
        capture = _edited(capture, placement, steps)
    return Loaded(capture, placement)


def _read_bvh(path: Path, settings: ConvertSettings) -> tuple[Capture, dict[str, Any]]:
    """Return the capture, and what is known of its unit and axes."""
    if path.suffix.lower() != ".bvh":
        raise unknown_suffix(path)
    modes = {name: (getattr(settings, name) or "auto").upper() for name in ("root_position", "joint_position")}
    capture = read_bvh(path, encoding=settings.encoding, **modes)
    capture = replace(capture, warnings=(*capture.warnings, *map(_with_remedy, capture.notes)))
    return capture, {"scale": settings.scale, "unit": settings.unit, "up": settings.up}


def _solve(path: Path, settings: ConvertSettings) -> tuple[Capture, dict[str, Any]]:
    solution = solve_file(path, settings.for_markers)
    warnings = (*solution.capture.warnings, *[Solve(solution.summary)] * bool(solution.summary))
    return replace(solution.capture, warnings=warnings), {"scale": 1.0, "up": solution.up}


def copy_markers(path: Path, output: Path, settings: ConvertSettings) -> list[str]:
    """Write a file's markers in another format, without solving them. Return warnings."""
    markers = mended_markers(path, settings.for_markers)
    if settings.subject is not None:
        markers = markers.of_columns(columns_of(markers.labels, settings.subject)[1])
    for step in settings.steps:
        if step.tool != "trim":
            raise MocapError(
                f"{path.name}: {step.tool} needs a skeleton, and markers are copied unsolved; use --to bvh"
            )
        skipped = (step.options.get("frame_start") or 1) - 1
        positions = markers.positions[skipped : step.options.get("frame_end")]
        markers = replace(markers, positions=positions, first_frame=markers.first_frame + skipped)
    write_markers(output, markers)
    return list(markers.warnings)


def _with_remedy(note: str) -> str:
    flag = "--root-position" if "root" in note.lower() else "--joint-position"
    return f"{note}; if that is wrong, give {flag} replace" if note.endswith("(ADD)") else note


def host_of(capture: Capture, placement: Placement) -> MemoryHost:
    bones, world = lay_out_bones(capture.skeleton), np.eye(4)
    world[:3, :3] = quat.to_matrix(placement.turn) * placement.scale
    return MemoryHost(Motion(capture.skeleton, capture.clip, world, bones.tails - bones.heads, capture.clip.fps))


def _edited(capture: Capture, placement: Placement, steps: list[Step]) -> Capture:
    host = host_of(capture, placement)
    warnings = [warning for step in steps for warning in run_step(step, host)]
    skeleton, clip = host.motion.skeleton, host.motion.clip
    if skeleton is not capture.skeleton:  # it has a new rest pose, which a BVH gives by offsets alone
        skeleton, clip = transfer.to_world_aligned(skeleton, clip)
    frame_time = capture.frame_time if clip.fps == capture.clip.fps else 1 / clip.fps
    return replace(
        capture, skeleton=skeleton, clip=clip, frame_time=frame_time, warnings=(*capture.warnings, *warnings)
    )


def write(loaded: Loaded, output: Path, settings: ConvertSettings) -> None:
    capture, placement = loaded.capture, loaded.placement
    skeleton, clip, channels = capture.skeleton, capture.clip, capture.channels
    if settings.to != "bvh":
        world = np.eye(4)
        world[:3, :3] = quat.to_matrix(placement.turn)
        skeleton = skeleton.scaled(placement.scale)
        pose = forward(skeleton, clip.scaled(placement.scale)).transformed(world)
        Tracks.of(skeleton, pose, np.arange(1.0, clip.frame_count + 1), clip.fps).write(output, settings.to)
        return
    if metres := metres_in(settings.out_unit):
        factor = placement.scale / metres
        skeleton, clip = skeleton.scaled(factor), clip.scaled(factor)
    if settings.out_up or settings.out_forward:
        pair = axes.complete(settings.out_forward, settings.out_up, (placement.forward, placement.up))
        turn = quat.relative(axes.to_blender(*pair), placement.turn)
        skeleton, clip = transfer.to_world_aligned(skeleton, clip, turn)
    if settings.rotation_order:
        channels = tuple(with_order(names, settings.rotation_order) for names in channels)
    skeleton, clip, channels = with_one_root(skeleton, clip, channels)
    write_bvh(output, skeleton, clip, channels=channels, frame_time=capture.frame_time)
