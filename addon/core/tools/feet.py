"""These tools work on the feet: their contacts, locking them, and the ground under them."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..cleanup import contacts, ground, measures
from ..cleanup.slide import Slide
from ..cleanup.terrain import Surface, level_surface, put_on_ground
from ..edit.motion import Motion
from ..errors import MocapError, counted
from ..math import filters, quat, vec
from ..math.interpolation import envelope
from ..math.vec import Floats
from ..model.clip import Clip, blend_joints
from ..model.frames import frames_within
from ..model.kinematics import partial_pose
from .declaration import Ranged, Tool, choice_option, option
from .host import Reads
from .legs import Legs

_RANGE_EASE_SECONDS = 0.15  # Lock Feet eases in and out of a range as fast as it does of a contact
_FITTING_PACE = 0.15  # travel that is further than this share from the steps' cannot be kept with no bent knees


def _sensitivity_option(remark: str = "") -> Any:
    text = f"Higher values count faster and higher feet as planted{remark}"
    return option("Sensitivity", text, 1.0, min=0.1, soft_min=0.5, soft_max=2.0)


class OnFeet(Tool):
    """This tool judges the feet by the whole clip, as Blender shows it."""

    keeps_steps = reads_whole = True

    def reads(self) -> Reads:
        return "SHOWN"


class DetectContacts(OnFeet):
    """Find when heels and toes are planted, and key that on the feet, where it can be corrected"""

    menu = "Clean Up"
    sensitivity: float = _sensitivity_option()

    def run(self, motion: Motion) -> Motion:
        legs = self.legs(motion)
        contacts.require_contacts(planted := legs.detected(self.sensitivity))
        steps = sum(len(filters.runs(foot)) for foot in np.any(planted, axis=-1).T)
        self.report = f"Found {counted(steps, 'contact')} of {len(legs.feet)} feet"
        return legs.with_contacts(planted)


class SetContact(OnFeet, Ranged):
    """Mark the selected feet as planted or free, on the current frame or over a range"""

    menu, uses = "Clean Up", ("bones", "frame")
    foot: str = option("Foot", "A bone of the leg; by default the selected ones", "", picks="BONE")
    planted: bool = option("Planted", "Whether the foot is on the ground", True)
    part: str = choice_option(
        "Part",
        "Which part of the foot",
        ("BOTH", "Heel and Toe", "The whole foot"),
        ("HEEL", "Heel", "The heel alone"),
        ("TOE", "Toe", "The toe alone"),
    )

    @classmethod
    def needs_selection(cls, given: Mapping[str, Any]) -> bool:
        return "foot" not in given

    @classmethod
    def subject(cls, given: Mapping[str, Any]) -> str:
        return str(given.get("foot", ""))

    def run(self, motion: Motion) -> Motion:
        legs, selected = (
            self.legs(motion),
            {motion.skeleton.index(self.foot)} if self.foot else set(self.host.selection()),
        )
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


class LockFeet(OnFeet, Ranged):
    """Hold planted feet still with leg IK. A cycle that runs on the spot is locked to a treadmill"""

    menu = "Clean Up"
    blend: int = option(
        "Blend", "Frames to ease each contact in and out over; at 0, as many as its slide needs", 0, min=0, manual=5
    )
    sensitivity: float = _sensitivity_option(", where no contacts are keyed")
    keep_travel: bool = option(
        "Keep Travel",
        "Where travel and steps do not fit, change the length of the steps, and not how far the figure goes",
        False,
    )

    def run(self, motion: Motion) -> Motion:
        locked, slides = self.lock(motion, self.chosen_frames())
        self.report = f"Locked the feet: {slides}"
        return locked

    def lock(self, motion: Motion, frames: Floats) -> tuple[Motion, str]:
        """Return the motion with its feet locked on `frames`, and a clause on what that has done."""
        legs, rows = self.legs(motion), motion.rows(frames)
        actor, clip, planted = legs.actor, legs.clip, legs.contacts(self.sensitivity)
        contacts.require_contacts(planted[rows])
        is_part = len(frames) < clip.frame_count
        keeps = self.keep_travel or is_part  # what follows a range has to be reached
        locked = contacts.lock_feet(actor, clip, legs.feet, planted, blend=self.blend or None, keep_travel=keeps)
        locked = self._within(legs, locked, rows) if is_part else locked
        if self.is_quiet:
            return legs.with_clip(locked), ""

        slide = Slide.of(actor, clip, legs.feet, planted)
        belt = slide.treadmill[rows.start : rows.stop - 1]
        slides = measures.skate(actor, clip[rows], locked[rows], legs.feet, belt)
        before, after = (legs.text(self.host, each) for each in slides)
        clause = f"slide went from {before} to {after}"
        if slide.is_on_the_spot:
            speed = legs.text(self.host, vec.norm(belt).mean() * clip.fps)
            return legs.with_clip(locked), f"{clause}, on a treadmill at {speed} a second"
        if keeps and abs(slide.pace - 1) > _FITTING_PACE:
            self.host.warnings.append(
                f"The travel is {slide.pace:.0%} of what the steps imply, so the knees bend more; "
                "Lock Feet on the whole clip with Keep Travel off avoids that"
            )
        return legs.with_clip(locked), "; ".join([clause, *legs.arrival(self.host, locked)])

    def _within(self, legs: Legs, locked: Clip, rows: slice) -> Clip:
        """Return the clip with `locked` eased in over `rows`. At an end of the clip there is nothing to ease from."""
        actor, count, length = legs.actor, locked.frame_count, rows.stop - rows.start
        # The body may have been moved for the frames before the range, or after it.
        shifts, frames = actor.path(locked).places - actor.path(legs.clip).places, np.arange(count)
        ends = [row for row in (rows.start, rows.stop - 1) if 0 < row < count - 1] or [rows.start]
        locked = actor.moved(
            locked, quat.IDENTITY, -vec.stack(*(np.interp(frames, ends, each[ends]) for each in shifts.T))
        )
        weights, middle = np.zeros(count), rows.start + length // 2
        weights[rows] = envelope(length, self.blend or round(_RANGE_EASE_SECONDS * locked.fps))
        if rows.start == 0:
            weights[:middle] = 1.0
        if rows.stop == count:
            weights[middle:] = 1.0
        return blend_joints(legs.clip, locked, range(len(actor.skeleton)), weights)


class OnGround(OnFeet):
    terrain: str = option("Terrain", "A mesh to walk on; by default the floor at height zero", "", picks="OBJECT")

    @classmethod
    def needs_scene(cls, given: Mapping[str, Any]) -> bool:
        return bool(given.get("terrain"))

    def surface(self, legs: Legs) -> Surface:
        actor, floor = legs.upright()
        if self.terrain:
            return self.host.terrain(self.terrain, legs.motion.world, actor.up)
        return level_surface(actor.up, floor)

    def grounded(self, legs: Legs, sole: float = 0.0) -> Clip:
        actor, floor = legs.upright()
        if self.terrain:
            return put_on_ground(actor, legs.clip, legs.feet, legs.contacts(), self.surface(legs), sole=sole)
        return ground.put_on_floor(actor, legs.clip, legs.feet, legs.contacts(), floor + sole)


class Ground(OnGround):
    """Stand the clip on the floor, or on a terrain mesh, with no foot through it"""

    menu = "Clean Up"
    sole: float | None = option(
        "Sole",
        "The height of a standing foot's lowest joint; by default the mesh's soles stand on the ground",
        0.0,
        auto=True,
        manual=0.0,
        unit="LENGTH",
    )

    def run(self, motion: Motion) -> Motion:
        legs = self.legs(motion) if self.sole is None else Legs.of(motion)
        actor, clip = legs.upright()[0], self.grounded(legs, (self.sole or 0.0) / motion.unit)
        if self.is_quiet:
            return legs.with_clip(clip)
        before, after = (partial_pose(actor.skeleton, each, [actor.centre]).positions for each in (legs.clip, clip))
        rise = float(((after - before) @ actor.up).mean())
        sunk, afloat = (
            legs.text(self.host, each) for each in measures.heights(actor, clip, legs.feet, self.surface(legs))
        )
        bent = np.degrees(measures.crouch(actor, legs.clip, clip, legs.feet))
        self.report = (
            f"Grounded: the hips {'rose' if rise > 0 else 'sank'} by {legs.text(self.host, abs(rise))} on average, "
            f"and knees bend up to {counted(round(bent), 'degree')} more; "
            f"the lowest foot is usually {afloat} up, and at worst {sunk} under"
        )
        return legs.with_clip(clip)
