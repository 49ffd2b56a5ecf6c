"""The frames that an armature's animation covers."""

from bpy.types import Context, Object

from ...core.errors import MocapError
from ...core.model.frames import whole_frames
from . import curves, reading


def clip_range(armature: Object) -> tuple[int, int]:
    """Return the range of the active action, or else of the NLA strips that play."""
    if (span := curves.key_range(armature) or reading.played_range(armature)) is None:
        raise MocapError(f'"{armature.name}" has no animation; import or key some first')
    return whole_frames(span)


def usual_range(context: Context, armature: Object) -> tuple[int, int]:
    """Return the range of all that plays on the armature, or else the scene's."""
    span = reading.played_range(armature)
    return whole_frames(span) if span else (context.scene.frame_start, context.scene.frame_end)
