"""Writing the takes that a job has in Blender to its files."""

from collections.abc import Generator
from contextlib import closing
from pathlib import Path

import bpy
from bpy.types import Action, Object

from ..bridge import compat
from ..bridge.commit import baking
from ..bridge.files import bvh_export, game_export, interchange, preview
from ..bridge.rig import reading
from ..bridge.rig.armature import read_rig
from ..bridge.takes import rates, switching
from ..core.formats import tracks
from ..core.model.frames import frames_over
from ..core.units import metres_in
from .outcomes import Outcome
from .outputs import Outputs
from .settings import ConvertSettings

Takes = dict[str, Action]  # by the name that each gets in a file
HOLD_SEVERAL = ("blend", "fbx", "glb")


def each_take(found: dict[Object, Takes]) -> Generator[tuple[str, Object], None, None]:
    """Play each take in turn, and yield its name and its armature. Among several rigs, the name has the rig's."""
    for armature, own in found.items():
        for name, take in own.items():
            with switching.playing(bpy.context, armature, take):
                rates.set_scene_rate(bpy.context.scene, reading.rate_of(bpy.context, armature))
                yield f"{armature.name}_" * (len(found) > 1) + name, armature


def write_all(
    found: dict[Object, Takes], captured: list[str], outcome: Outcome, outputs: Outputs, settings: ConvertSettings
) -> None:
    """Write one file if the format holds all the takes, and else one for each character or each take."""
    if settings.to in HOLD_SEVERAL or sum(map(len, found.values())) <= 1:
        for armature in list(found)[: 1 if settings.to == "blend" else None]:
            own = found[armature]
            if own and compat.active_action(armature) not in own.values():
                switching.switch(armature, next(iter(own.values())))
            with outputs.writing(armature.name * (len(found) > 1 and settings.to != "blend")) as output:
                others = [rig for rig in found if rig != armature]
                outcome.warnings += _write(armature, own, output, settings, captured, others)
        return
    with closing(each_take(found)) as played:
        for name, armature in played:
            with outputs.writing(name) as output:
                outcome.warnings += _write(armature, {}, output, settings, captured, [])


def _write(
    armature: Object, named: Takes, output: Path, settings: ConvertSettings, captured: list[str], others: list[Object]
) -> list[str]:
    """Write the output, and return warnings. The `others` are characters that get files of their own."""
    context = bpy.context
    frames = frames_over(reading.played_range(armature) or (1, 1))
    if settings.to == "bvh":
        scale = 1 / metres if (metres := metres_in(settings.out_unit)) else None
        mode = settings.rotation_order or "NATIVE"
        options = bvh_export.ExportOptions(scale, settings.out_forward, settings.out_up, rotate_mode=mode)
        bvh_export.export_bvh(context, armature, output, options)
    elif settings.to in tracks.KINDS:
        baking.world_tracks(context, read_rig(armature), frames).write(output, settings.to)
    elif settings.to in ("mp4", "png"):
        preview.render_preview(context, armature, frames, output, preview.PreviewOptions(settings.size))
    elif output.suffix in game_export.SUFFIXES:
        export = game_export.Export.read(context, armature, named, settings.game, output.suffix, captured=captured)
        export.write(context, output)
        return export.warnings(context, of_scene=True, others=others)
    else:
        interchange.save(context, armature, output)
    return []
