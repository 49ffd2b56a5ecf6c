"""Join, mix and loop: new clips out of whole ones."""

import numpy as np
from bpy.props import BoolProperty, EnumProperty, FloatProperty, IntProperty, StringProperty
from bpy.types import Context

from ..bridge.animation import contacts, editing, layering, root_motion, timeline
from ..bridge.animation.footing import Footing
from ..bridge.animation.source_actions import SourceAction
from ..bridge.rig.armature import Rig, read_rig
from ..core import edit
from ..core.edit.loop import find_cycle
from ..core.errors import MocapError, counted, listed
from ..core.model.clip import Clip, blend_joints
from .base import EditTool, Ranged, Sourced
from .cleanup import lock_and_report
from .options import blend_option, fit_option


class _Locking(EditTool):
    lock_feet: BoolProperty(name="Lock Feet", description="Hold planted feet still in the result")

    def with_feet_locked(self, context: Context, report: str) -> str:
        """The new clip is worth having even where it has no feet to lock."""
        if not self.lock_feet:
            return report
        try:
            feet = Footing.read(context, read_rig(context.active_object))
            return f"{report}; {lock_and_report(context, feet, feet.frames)}"
        except MocapError as error:
            self.warn(f"The feet were not locked. {error}")
            return report


class _Combining(Sourced, _Locking):
    def whole_source(self, context: Context, rig: Rig, own: Clip) -> Clip:
        """Bones that the source does not move hold the pose that they end with here."""
        source = self.source_action(context, rig)
        clip, lacking = source.whole(), [joint for joint in range(len(rig.skeleton)) if joint not in source.joints]
        moving = [
            rig.skeleton.names[joint] for joint in lacking if np.ptp(own.rotations[:, joint], axis=0).max() > 1e-4
        ]
        if moving:
            self.warn(f'"{self.source}" does not move {listed(moving)}, which hold still in its part')
        return blend_joints(clip, own[-1:], lacking, np.ones(clip.frame_count)) if lacking else clip


class Join(_Combining):
    """Append another action, carrying on from where this one ends"""

    bl_idname = "mocapsmith.join"
    bl_label = "Join"

    blend: IntProperty(
        name="Blend",
        description="The transition's frames; by default a third of a second",
        min=0,
        default=8,
        options={"SKIP_SAVE"},
    )
    transition: EnumProperty(
        name="Transition",
        description="How one clip becomes the other",
        items=(
            ("CROSSFADE", "Crossfade", "Overlap the two"),
            ("INERTIALIZE", "Inertialize", "Cut, and let the difference in pose and speed die away"),
        ),
    )
    search: BoolProperty(
        name="Best Match", description="Meet at the most similar frames, within 1.5 seconds of the ends"
    )

    def draw(self, context: Context) -> None:
        self.draw_with_source("source_fps", "transition", "blend", "search", "lock_feet")

    def run(self, context: Context) -> str:
        rig, frames = read_rig(context.active_object), editing.frames_in_clip(context.active_object)
        actor, clip = root_motion.whole_clip(context, rig, frames)
        source = self.whole_source(context, rig, clip)
        if self.given("blend") is None:
            self.blend = round(source.fps / 3)
        inertialize = self.transition == "INERTIALIZE"
        joined, passage = edit.join(actor, clip, source, blend=self.blend, inertialize=inertialize, search=self.search)
        timeline.replace_action(context, rig, joined, np.minimum(frames[0] + np.arange(joined.frame_count), frames[-1]))
        return (
            f'Joined "{self.source}" at frame {frames[passage.start]:g}: {counted(joined.frame_count, "frame")} in all'
        )


class Mix(_Combining, Ranged):
    """Blend this clip with another, step by step, or add another as a layer"""

    bl_idname = "mocapsmith.mix"
    bl_label = "Mix"

    mode: EnumProperty(
        name="Mode",
        description="How the two are combined",
        items=(
            ("BLEND", "Blend", "Blend pose, stride and pace over the whole clip, with the steps aligned"),
            ("ADD", "Add Layer", "Add how the source differs from a reference"),
        ),
    )
    weight: FloatProperty(
        name="Weight",
        description="How much of the source",
        default=0.5,
        min=0.0,
        max=2.0,
        soft_max=1.0,
        subtype="FACTOR",
    )
    reference: StringProperty(
        name="Reference",
        description="The action that the layer differs from; by default the source's first pose",
        options={"SKIP_SAVE"},
    )
    only_selected: BoolProperty(name="Only Selected", description="Add the layer to the selected bones alone")
    fit: fit_option()
    blend: blend_option()

    def draw(self, context: Context) -> None:
        layer = ["reference", "only_selected", "fit", "frame_start", "frame_end", "blend"]
        self.draw_with_source("source_fps", "mode", "weight", *(layer if self.mode == "ADD" else []), "lock_feet")

    def run(self, context: Context) -> str:
        rig = read_rig(context.active_object)
        if self.mode == "ADD":
            return self.with_feet_locked(context, self._add_layer(context, rig))
        frames = editing.frames_in_clip(rig.object)
        actor, clip = root_motion.whole_clip(context, rig, frames)
        mixed, rows, is_aligned = edit.mix(actor, clip, self.whole_source(context, rig, clip), min(self.weight, 1.0))
        timeline.replace_action(context, rig, mixed, frames[0] + rows)
        how = "with the steps aligned" if is_aligned else "stretched to one length, since one has no strides"
        contacts.discard(rig.object)
        return self.with_feet_locked(context, f'Mixed in {min(self.weight, 1.0):.0%} of "{self.source}", {how}')

    def _add_layer(self, context: Context, rig: Rig) -> str:
        source, frames = self.source_action(context, rig), self.frames_in_clip(context)
        chosen = (
            layering.shared_joints(rig, source, editing.selected_joints(rig))[0]
            if self.only_selected
            else source.joints
        )
        layer = layering.fitted(source, source.after_calibration(), len(frames), self.fit, self.blend)
        reference = layer[:1]
        if self.reference:
            other = SourceAction.find(context, rig, self.reference)
            reference = layering.fitted(other, other.after_calibration(), len(frames), self.fit, self.blend)
        layering.add_layer(context, rig, layer, reference, chosen, frames, weight=self.weight, blend=self.blend)
        return f'Added {self.weight:.0%} of "{self.source}" to {counted(len(chosen), "bone")}'


class Loop(Ranged, _Locking):
    """Cut the clip down to its best cycle, close the seam, and repeat it with the travel carried on"""

    bl_idname = "mocapsmith.loop"
    bl_label = "Loop"

    search: BoolProperty(
        name="Find Cycle", description="Find the best cycle within the range, instead of using all of it", default=True
    )
    shortest: IntProperty(name="Shortest", description="The fewest frames for a cycle; at 0, half a second", min=0)
    repeats: IntProperty(
        name="Repeats", description="How many cycles to make", default=3, min=1, max=10000, soft_max=20
    )
    blend: IntProperty(
        name="Blend", description="Frames on each side of the seam to close it over; at 0, half the cycle", min=0
    )

    def run(self, context: Context) -> str:
        rig, frames = read_rig(context.active_object), self.frames_in_clip(context)
        actor, clip = root_motion.whole_clip(context, rig, frames)
        first, last = find_cycle(actor, clip, self.shortest) if self.search else (0, clip.frame_count - 1)
        editing.frames_between(0, self.repeats * (last - first), (0, 0))
        looped = edit.loop(actor, clip[first : last + 1], repeats=self.repeats, blend=self.blend or None)
        timeline.replace_action(context, rig, looped, frames[first] + np.arange(looped.frame_count) % (last - first))
        cycles = f"{counted(self.repeats, 'cycle')} of {last - first} frames"
        return self.with_feet_locked(context, f"Looped frames {frames[first]:g} to {frames[last]:g}: {cycles}")
