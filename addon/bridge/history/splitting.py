"""Cutting a long take into takes of their own."""

from functools import partial
from itertools import pairwise

from bpy.types import Action, Context, Object

from ...core.edit import placing
from ...core.errors import MocapError
from ...core.model.frames import frames_within
from ...core.tools.reshape import Trim
from ..commit import merging
from ..commit.commit import LayeredError
from ..commit.host import SceneHost
from ..fcurves import actions, digests
from ..rig import reading
from ..takes import copies, cuts, originals, parts, switching, takes
from . import recording


def marks_of(context: Context, armature: Object) -> dict[int, str]:
    """Return the name of each piece by its first frame: from the timeline's markers, or else from the take's own."""
    take, (first, last) = armature.animation_data.action, reading.clip_range(armature)
    timeline = [(marker.frame, marker.name) for marker in context.scene.timeline_markers]
    for markers in (timeline, actions.events_of(take)):
        if any(first < frame < last for frame, _ in markers):
            return dict(
                sorted(
                    ({first: f"{take.name} start"} | {at: name for at, name in markers if first <= at < last}).items()
                )
            )
    raise MocapError("There is no marker inside the take; press M in the timeline where each piece is to begin")


def split(context: Context, armature: Object) -> tuple[list[Action], list[str]]:
    """Make a take of each piece, with one more step that trims it. Return them, and warnings."""
    (pieces, warnings), merged = merging.attempt(context, armature, partial(_split, context, armature))
    return pieces, merged + warnings


def _split(context: Context, armature: Object) -> tuple[list[Action], list[str]]:
    if reading.playing_strips(armature):
        raise LayeredError("NLA strips play with this action; mute them")
    whole, marks, host = armature.animation_data.action, marks_of(context, armature), SceneHost(context, armature)
    frames, motion = [*marks, host.extent()[1]], host.read(frames_within(host.extent()), "SHOWN").with_travel_in_bones()
    sways = placing.sways(motion.skeleton, motion.clip, motion.up, [round(at - motion.start) for at in frames])
    scene, pieces, warnings, shared = context.scene, list[Action](), list[str](), dict[digests.Level, Action]()
    span = scene.frame_start, scene.frame_end
    try:
        for index, (first, last) in enumerate(pairwise(frames)):
            pieces.append(piece := copies.duplicate(armature, whole))
            with switching.playing(context, armature, piece):
                tool = recording.run(
                    context, armature, Trim, {"frame_start": first, "frame_end": last, "to_start": True}
                )
                warnings += tool.host.warnings
                for level, action in digests.actions_of(parts.owners_of(armature)).items():
                    if action and (original := originals.original_of(action)):
                        originals.share_original(action, shared.setdefault(level, original))
                cuts.save(armature, sways[index : index + 2])
            piece.name = marks[first]
    except MocapError:
        for piece in pieces:
            copies.delete(context, armature, piece)
        raise
    finally:
        scene.frame_end, scene.frame_start = span[::-1]
    if not originals.is_edited(whole):
        shared[0].name = f"{whole.name} (original)"
    takes.pass_tick([whole], pieces)
    return pieces, list(dict.fromkeys(warnings))
