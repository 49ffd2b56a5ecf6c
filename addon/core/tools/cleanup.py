"""These tools clean up a capture: jitter, contacts, planted feet, the ground and sparse keys."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..cleanup import contacts, ground, jitter
from ..errors import MocapError, counted
from ..math import filters
from ..math.interpolation import envelope
from ..math.vec import Floats
from ..model.clip import blend_joints
from ..model.frames import frames_within
from ..model.kinematics import partial_pose
from ..model.motion import Motion
from .declaration import Ranged, SomeBones, Tool, choice_option, option
from .host import Reads
from .legs import Legs

_RANGE_EASE_SECONDS = 0.15  # Lock Feet eases in and out of a range as fast as it does of a contact


class Despike(SomeBones, Ranged):
    """Find glitches of a single frame, and bridge only those"""

    menu, keeps_steps = "Clean Up", True
    sensitivity: float = option("Sensitivity", "Higher values find smaller glitches", 1.0, min=0.05, soft_max=5.0)

    def run(self, motion: Motion) -> Motion:
        is_chosen = np.isin(range(len(motion.skeleton)), self.joints())
        found = jitter.find_spikes(motion.clip, motion.skeleton.size, self.sensitivity)
        turns, moves = (each & is_chosen for each in found)
        spikes, frames = int((turns | moves).sum()), int((turns | moves).any(axis=1).sum())
        self.report = f"Bridged {counted(spikes, 'spike')} on {counted(frames, 'frame')}"
        return replace(motion, clip=jitter.despike(motion.clip, turns, moves))


class Smooth(SomeBones, Ranged):
    """Remove jitter with a low-pass filter that adds no lag"""

    menu, keeps_steps = "Clean Up", True
    cutoff: float = option("Cut-off (Hz)", "Motion that is faster than this is removed", 6.0, min=0.01, soft_max=30.0)

    def run(self, motion: Motion) -> Motion:
        self.report = f"Smoothed {counted(len(self.joints()), 'bone')} above {self.cutoff:g} Hz"
        return replace(motion, clip=jitter.smooth(motion.clip, self.joints(), self.cutoff))


class _OnFeet(Tool):
    """This tool judges the feet by the whole clip, as Blender shows it."""

    keeps_steps = reads_whole = True

    def reads(self) -> Reads:
        return "SHOWN"


class DetectContacts(_OnFeet):
    """Find when heels and toes are planted, and key that on the feet, where it can be corrected"""

    menu = "Clean Up"

    def run(self, motion: Motion) -> Motion:
        legs = self.legs(motion)
        contacts.require_contacts(planted := legs.detected())
        steps = sum(len(filters.runs(foot)) for foot in np.any(planted, axis=-1).T)
        self.report = f"Found {counted(steps, 'contact')} of {len(legs.feet)} feet"
        return legs.with_contacts(planted)


class SetContact(_OnFeet, Ranged):
    """Mark the selected feet as planted or free, on the current frame or over a range"""

    menu, uses = "Clean Up", ("bones", "frame")
    planted: bool = option("Planted", "Whether the foot is on the ground", True)
    part: str = choice_option(
        "Part",
        "Which part of the foot",
        ("BOTH", "Heel and Toe", "The whole foot"),
        ("HEEL", "Heel", "The heel alone"),
        ("TOE", "Toe", "The toe alone"),
    )

    def run(self, motion: Motion) -> Motion:
        legs, selected = self.legs(motion), set(self.host.selection())
        bones = [{legs.completion.bones[j] for j in legs.actor.skeleton.subtree(foot.leg.upper)} for foot in legs.feet]
        if not (chosen := [index for index, leg in enumerate(bones) if selected & leg]):
            raise MocapError("No foot is selected; select a bone of a leg")
        if (self.frame_start, self.frame_end) == (None, None):
            self.frame_start = self.frame_end = int(self.host.frame // 1)
        frames, planted = self.chosen_frames(), legs.contacts()
        parts = {"BOTH": slice(2), "HEEL": slice(1), "TOE": slice(1, 2)}[self.part]
        planted[motion.rows(frames), chosen, parts] = self.planted
        self.report = f"Marked {counted(len(frames), 'frame')} as {'planted' if self.planted else 'free'}"
        return legs.with_contacts(planted)


class ClearContacts(Tool):
    """Remove the keyed contacts, so that the tools detect them afresh"""

    menu = "Clean Up"

    def frames(self) -> Floats:
        return frames_within(self.host.usual_range())

    def run(self, motion: Motion) -> Motion:
        self.report = "Cleared the contacts"
        return replace(motion, contacts={})


class LockFeet(_OnFeet, Ranged):
    """Hold planted feet still with leg IK, and lower the hips where a leg would have to stretch"""

    menu = "Clean Up"
    blend: int = option("Blend", "Frames to ease each contact in and out over; at 0, 0.15 seconds", 0, min=0)

    def run(self, motion: Motion) -> Motion:
        locked, slides = self.lock(motion, self.chosen_frames())
        self.report = f"Locked the feet: {slides}"
        return locked

    def lock(self, motion: Motion, frames: Floats) -> tuple[Motion, str]:
        """Return the motion with its feet locked on `frames`, and a clause on their slide there."""
        legs, rows, count = self.legs(motion), motion.rows(frames), motion.clip.frame_count
        actor, planted = legs.actor, legs.contacts()
        locked = contacts.lock_feet(actor, legs.clip, legs.feet, planted, blend=self.blend or None)
        contacts.require_contacts(planted[rows])
        if len(frames) < count:
            weights = np.zeros(count)
            weights[rows] = envelope(len(frames), self.blend or round(_RANGE_EASE_SECONDS * locked.fps))
            middle = rows.start + len(frames) // 2  # at an end of the clip there is nothing to ease from
            if rows.start == 0:
                weights[:middle] = 1.0
            if rows.stop == count:
                weights[middle:] = 1.0
            locked = blend_joints(legs.clip, locked, range(len(actor.skeleton)), weights)
        slides = (contacts.slide(actor, clip[rows], legs.feet, planted[rows]) for clip in (legs.clip, locked))
        before, after = (self.host.length_text(slide * motion.unit) for slide in slides)
        return legs.with_clip(locked), f"slide went from {before} to {after}"


class Ground(_OnFeet):
    """Stand the clip on the floor, or on a terrain mesh, with no foot through it"""

    menu = "Clean Up"
    terrain: str = option("Terrain", "A mesh to walk on; by default the floor at height zero", "", picks="OBJECT")
    sole: float | None = option(
        "Sole",
        "The height of a standing foot's lowest joint; by default the mesh's soles stand on the ground",
        0.0,
        auto=True,
        unit="LENGTH",
    )

    @classmethod
    def needs_scene(cls, given: Mapping[str, Any]) -> bool:
        return bool(given.get("terrain"))

    def run(self, motion: Motion) -> Motion:
        legs = self.legs(motion) if self.sole is None else Legs.of(motion)
        (actor, floor), sole = legs.upright(), (self.sole or 0.0) / motion.unit
        if self.terrain:
            surface = self.host.terrain(self.terrain, motion.world, actor.up)
        else:
            surface = ground.level_surface(actor.up, floor)
        grounded = ground.put_on_ground(actor, legs.clip, legs.feet, legs.contacts(), surface, sole=sole)
        before, after = (partial_pose(actor.skeleton, clip, [actor.centre]).positions for clip in (legs.clip, grounded))
        rise = float(((after - before) @ actor.up).mean()) * motion.unit
        verb = "rose" if rise > 0 else "sank"
        self.report = f"Grounded: the hips {verb} by {self.host.length_text(abs(rise))} on average"
        return legs.with_clip(grounded)
