"""Contacts, planted feet, the ground, jitter, sparse keys, and a check of the clip."""

from dataclasses import dataclass, field

import numpy as np
from bpy.props import BoolProperty, EnumProperty, FloatProperty, IntProperty, StringProperty
from bpy.types import Context

from ..bridge import compat
from ..bridge.animation import contacts, editing, footing, key_reduction, reading
from ..bridge.animation.footing import Footing
from ..bridge.rig import skins
from ..bridge.rig.armature import Rig, read_rig
from ..bridge.scene import objects
from ..core.cleanup import jitter
from ..core.cleanup.contacts import require_contacts
from ..core.errors import MocapError, counted
from ..core.math import filters
from ..core.math.vec import Floats
from .base import ArmatureTool, EditTool, Ranged
from .options import draw_sections


class DetectContacts(EditTool):
    """Find when heels and toes are planted, and key that on the feet, where it can be corrected"""

    bl_idname = "mocapsmith.detect_contacts"
    bl_label = "Detect Contacts"

    def run(self, context: Context) -> str:
        feet = Footing.read(context, read_rig(context.active_object))
        planted = feet.detected()
        require_contacts(planted)
        feet.store(planted)
        steps = sum(len(filters.runs(foot)) for foot in np.any(planted, axis=-1).T)
        return f"Found {counted(steps, 'contact')} of {len(feet.feet)} feet"


class SetContact(Ranged, EditTool):
    """Mark the selected feet as planted or free, on the current frame or over a range"""

    bl_idname = "mocapsmith.set_contact"
    bl_label = "Set Contact"

    planted: BoolProperty(name="Planted", description="Whether the foot is on the ground", default=True)
    part: EnumProperty(
        name="Part",
        description="Which part of the foot",
        items=(
            ("BOTH", "Heel and Toe", "The whole foot"),
            ("HEEL", "Heel", "The heel alone"),
            ("TOE", "Toe", "The toe alone"),
        ),
    )

    def run(self, context: Context) -> str:
        rig = read_rig(context.active_object)
        feet, selected = Footing.read(context, rig), set(editing.selected_joints(rig))
        legs = [
            {feet.completion.bones[joint] for joint in feet.actor.skeleton.subtree(foot.leg.upper)}
            for foot in feet.feet
        ]
        chosen = [index for index, bones in enumerate(legs) if selected & bones]
        if not chosen:
            raise MocapError("No foot is selected; select a bone of a leg")
        if self.asked_range() == (None, None):
            self.frame_start = self.frame_end = context.scene.frame_current
        frames, planted = self.frames_in_clip(context), feet.contacts()
        parts = {"BOTH": [0, 1], "HEEL": [0], "TOE": [1]}[self.part]
        planted[np.ix_((frames - feet.frames[0]).astype(int), chosen, parts)] = self.planted
        feet.store(planted)
        return f"Marked {counted(len(frames), 'frame')} as {'planted' if self.planted else 'free'}"


class ClearContacts(EditTool):
    """Remove the keyed contacts, so that the tools detect them afresh"""

    bl_idname = "mocapsmith.clear_contacts"
    bl_label = "Clear Contacts"

    def run(self, context: Context) -> str:
        contacts.discard(context.active_object)
        return "Cleared the contacts"


def lock_and_report(context: Context, feet: Footing, frames: Floats, blend: int | None = None) -> str:
    slides = footing.lock_feet(context, feet, frames, blend)
    before, after = (objects.length_text(context, slide * objects.size_of(feet.rig.object)) for slide in slides)
    return f"slide went from {before} to {after}"


class LockFeet(Ranged, EditTool):
    """Hold planted feet still with leg IK, and lower the hips where a leg would have to stretch"""

    bl_idname = "mocapsmith.lock_feet"
    bl_label = "Lock Feet"

    blend: IntProperty(
        name="Blend", description="Frames to ease each contact in and out over; at 0, 0.15 seconds", min=0
    )

    def run(self, context: Context) -> str:
        frames, feet = self.frames_in_clip(context), Footing.read(context, read_rig(context.active_object))
        outcome = lock_and_report(context, feet, frames, self.blend or None)
        self.warn_of_constraints(context, feet.leg_names())
        return f"Locked the feet: {outcome}"


class Ground(EditTool):
    """Stand the clip on the floor, or on a terrain mesh, with no foot through it"""

    bl_idname = "mocapsmith.ground"
    bl_label = "Ground"

    terrain: StringProperty(
        name="Terrain", description="A mesh to walk on; by default the floor at height zero", options={"SKIP_SAVE"}
    )
    sole: FloatProperty(
        name="Sole",
        description="The height of a standing foot's lowest joint; by default the mesh's soles stand on the ground",
        unit="LENGTH",
        options={"SKIP_SAVE"},
    )

    def draw(self, context: Context) -> None:
        draw_sections(self, {"": ["terrain", "sole"]}, terrain=(context.scene, "objects"))

    def run(self, context: Context) -> str:
        feet = Footing.read(context, read_rig(context.active_object), uses_mesh=self.given("sole") is None)
        rise = footing.put_on_ground(
            context, feet, objects.find_object(self.terrain) if self.terrain else None, self.sole
        )
        self.warn_of_constraints(context, feet.leg_names())
        distance = objects.length_text(context, abs(rise) * objects.size_of(feet.rig.object))
        return f"Grounded: the hips {'rose' if rise > 0 else 'sank'} by {distance} on average"


class _SomeBones(EditTool):
    only_selected: BoolProperty(name="Only Selected", description="Work on the selected bones instead of all")

    def joints(self, rig: Rig) -> list[int]:
        return editing.selected_joints(rig) if self.only_selected else list(range(len(rig.skeleton)))


class Smooth(Ranged, _SomeBones):
    """Remove jitter with a low-pass filter that adds no lag"""

    bl_idname = "mocapsmith.smooth"
    bl_label = "Smooth"

    cutoff: FloatProperty(
        name="Cut-off (Hz)",
        description="Motion that is faster than this is removed",
        default=6.0,
        min=0.01,
        soft_max=30.0,
    )

    def run(self, context: Context) -> str:
        rig, frames = read_rig(context.active_object), self.frames_in_clip(context)
        joints, clip = self.joints(rig), reading.own_clip(context, rig, frames)
        smoothed = jitter.smooth(clip, joints, self.cutoff)
        bones = editing.commit_clip(context, rig, clip, smoothed, frames, joints)
        return f"Smoothed {counted(bones, 'bone')} above {self.cutoff:g} Hz"


class Despike(Ranged, _SomeBones):
    """Find glitches of a single frame, and bridge only those"""

    bl_idname = "mocapsmith.despike"
    bl_label = "Despike"

    sensitivity: FloatProperty(
        name="Sensitivity", description="Higher values find smaller glitches", default=1.0, min=0.05, soft_max=5.0
    )

    def run(self, context: Context) -> str:
        rig, frames = read_rig(context.active_object), self.frames_in_clip(context)
        clip, is_chosen = reading.own_clip(context, rig, frames), np.isin(range(len(rig.skeleton)), self.joints(rig))
        turns, moves = (found & is_chosen for found in jitter.find_spikes(clip, rig.skeleton.size, self.sensitivity))
        editing.commit_clip(context, rig, clip, jitter.despike(clip, turns, moves), frames)
        spikes = turns | moves
        return f"Bridged {counted(int(spikes.sum()), 'spike')} on {counted(int(spikes.any(axis=1).sum()), 'frame')}"


class ReduceKeys(_SomeBones):
    """Replace a key on every frame by sparse Bezier curves, with no joint or bone tip moving too far"""

    bl_idname = "mocapsmith.reduce_keys"
    bl_label = "Reduce Keys"

    tolerance: FloatProperty(
        name="Tolerance",
        description="How far any joint or tip may move; by default 0.5% of the skeleton's size",
        default=0.005,
        min=1e-6,
        unit="LENGTH",
        precision=4,
        step=0.1,
        options={"SKIP_SAVE"},
    )

    def run(self, context: Context) -> str:
        rig = skins.with_skin(context, read_rig(context.active_object))
        size = max(map(abs, objects.world_matrix(rig.object).to_scale())) or 1.0
        self.tolerance = self.given("tolerance") or 0.005 * rig.skeleton.size * size
        result = key_reduction.reduce_keys(rig, self.joints(rig), self.tolerance / size)
        self.warn_of_constraints(context, rig.skeleton.names)
        saved, error = 1 - result.after / result.before, objects.length_text(context, result.error * size)
        return f"Removed {saved:.1%} of the keys, leaving {result.after:,}; nothing moved by more than {error}"


@dataclass
class Checked:
    """The last check, for the panel to list."""

    action_id: int = 0
    lines: list[tuple[float, str, str]] = field(default_factory=list)  # frame, a short label, the whole sentence


last_check = Checked()


class CheckClip(ArmatureTool):
    """List foot slide, floor penetration, spikes and a calibration pose, each with its frames"""

    bl_idname = "mocapsmith.check_clip"
    bl_label = "Check Clip"
    bl_options = {"REGISTER"}

    def run(self, context: Context) -> str:
        armature = context.active_object
        feet = Footing.read(context, read_rig(armature), needs_feet=False)
        action = compat.active_action(armature)
        last_check.action_id, last_check.lines = action.session_uid if action else 0, []
        for kind, first, last, joints, length in footing.check_clip(feet):
            start, end = feet.frames[first], feet.frames[last]
            frames = f"{start:g}" if first == last else f"{start:g}-{end:g}"
            size = objects.length_text(context, length * objects.size_of(armature))
            label, sentence = {
                "CALIBRATION": ("T-pose", "a calibration pose"),
                "SLIDE": (f"Slide {size}", f"{joints} slides by {size}"),
                "PENETRATION": (f"Sunk {size}", f"{joints} is {size} below the floor"),
                "SPIKE": ("Spike", f"a spike on {joints}"),
            }[kind]
            last_check.lines.append((start, f"{frames}: {label}", f"Frame {frames}: {sentence}"))
            self.report({"INFO"}, last_check.lines[-1][2])
        return f"Found {counted(len(last_check.lines), 'fault')}"
