"""BVH files to one GLB file with a bare skeleton, with no Blender."""

from dataclasses import replace
from pathlib import Path

from ..core.formats import export_plan, gltf
from ..core.math import quat
from ..core.model.clip import Clip
from ..core.model.skeleton import Skeleton
from ..core.retarget import map_bones, retarget, same_bones
from ..core.retarget.bone_map import require_shared_limbs
from . import captures
from .outcomes import Outcome
from .settings import ConvertSettings


def convert(outcome: Outcome, output: Path, settings: ConvertSettings) -> None:
    """Write the first input's skeleton, with a clip for each input."""
    first: tuple[Path, Skeleton] | None = None
    clips: dict[Path, Clip] = {}
    for path in outcome.inputs:
        with outcome.attempt(path) as warnings:
            steps = settings.before_retargeting(settings.run_steps, first[1]) if first else settings.run_steps
            loaded = captures.load(path, settings, steps)
            capture, scale = loaded.capture, loaded.placement.scale
            warnings += capture.warnings
            skeleton, clip = capture.skeleton.scaled(scale), capture.clip.scaled(scale)
            skeleton, clip = export_plan.with_bone_axes(skeleton, clip, loaded.placement.turn)
            clips[path] = _played_on(*first, skeleton, clip, warnings) if first else clip
            first = first or (path, skeleton)
    outcome.require_any("none of the inputs could be read")
    if first:
        named = dict(zip(export_plan.distinct(path.stem for path in clips), clips.values(), strict=True))
        rate = next(iter(named.values())).fps
        named = {
            name: clip.resample(rate) if clip.frame_count and clip.fps != rate else clip for name, clip in named.items()
        }
        plan = export_plan.for_game(first[1], named, settings.game.for_suffix(".glb"), named)
        gltf.write_glb(output, plan.skeleton, plan.clips)
        outcome.warnings += plan.warnings


def _played_on(first: Path, target: Skeleton, skeleton: Skeleton, clip: Clip, warnings: list[str]) -> Clip:
    if same_bones.has_same_bones(skeleton, target):
        return same_bones.as_it_is(skeleton, clip, target, quat.IDENTITY)
    rows = map_bones(skeleton, target, clip)
    require_shared_limbs(rows, "the clip", f'"{first.stem}"')
    result = retarget(skeleton, clip, target, rows)
    warnings += [same_bones.retarget_warning(first.name), *result.notes]
    return replace(result.clip, fps=clip.fps)
