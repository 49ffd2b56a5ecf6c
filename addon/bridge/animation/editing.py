"""What every edit does around its maths: check the request, read the rig, keep the take, write the change."""

from bpy.types import Context, Object

from ...core.errors import MocapError
from ...core.math.vec import Floats
from ...core.model.frames import frames_between as frames_between
from ...core.model.frames import frames_over as frames_over
from ...core.model.frames import whole_frames
from . import curves, reading


def clip_range(armature: Object) -> tuple[int, int]:
    if (span := curves.key_range(armature) or reading.played_range(armature)) is None:
        raise MocapError(f'"{armature.name}" has no animation; import or key some first')
    return whole_frames(span)


def usual_range(context: Context, armature: Object) -> tuple[int, int]:
    """As `clip_range`, but a rig with no animation of its own takes the scene's."""
    span = reading.played_range(armature)
    return whole_frames(span) if span else (context.scene.frame_start, context.scene.frame_end)


def frames_in_clip(armature: Object) -> Floats:
    return frames_between(*clip_range(armature))
