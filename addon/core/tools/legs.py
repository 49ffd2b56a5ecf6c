"""The legs and feet of a Motion, and keeping its contacts true after an edit."""

from dataclasses import dataclass, replace

import numpy as np

from ..anatomy.actor import Actor
from ..anatomy.completion import Completion, find_whole_body
from ..anatomy.feet import Foot, detect_contacts, find_feet
from ..edit.motion import Motion
from ..math import quat, vec
from ..math.vec import Bools
from ..model.clip import Clip
from ..model.frames import frames_over
from ..model.kinematics import partial_pose
from ..physics.hovering import without_hovering
from .host import Host

_ELSEWHERE = 0.1  # of a leg; a smaller change of the path is not worth a word
_MOVED = 1e-4  # radians, and shares of the skeleton's size; a foot that moved less has not been edited


@dataclass(frozen=True)
class Legs:
    """The actor, the clip and the feet are on the completed skeleton, with the object's travel in the bones."""

    motion: Motion
    completion: Completion
    actor: Actor
    clip: Clip
    feet: list[Foot]

    @classmethod
    def of(cls, motion: Motion, *, needs_feet: bool = True) -> "Legs":
        completion, body = find_whole_body(motion.skeleton, motion.clip)
        clip = completion.extend(motion.clip)
        actor = completion.actor(clip, motion.up, body, skin=motion.skin, fixed=motion.fixed)
        clip = actor.moved(clip, *motion.travel) if motion.travel else clip
        tails = np.concatenate([motion.tails, np.zeros((1, 3))])[list(completion.bones)]
        feet = find_feet(actor, clip) if needs_feet or body.legs else []
        return cls(motion, completion, actor, clip, [foot.with_bones(tails) for foot in feet])

    def detected(self, sensitivity: float = 1.0) -> Bools:
        """Return the (frames, feet, 2) contacts of heels and toes that the motion itself shows."""
        if not self.feet:
            return np.zeros((self.clip.frame_count, 0, 2), bool)
        contacts = detect_contacts(self.actor, self.clip, self.feet, sensitivity)
        return without_hovering(self.upright()[0], self.clip, self.feet, contacts)

    def contacts(self, sensitivity: float = 1.0) -> Bools:
        """Return the keyed contacts, or else detect them."""
        if not (self.motion.contacts and self.feet):
            return self.detected(sensitivity)
        never = np.zeros((self.clip.frame_count, 2), bool)
        return np.stack([self.motion.contacts.get(foot.name, never) for foot in self.feet], axis=1)

    def planted_bones(self) -> Bools:
        """Return (frames, bones): whether each bone of the rig belongs to a foot that is on the ground."""
        planted = np.zeros((self.clip.frame_count, len(self.motion.skeleton)), bool)
        for foot, is_down in zip(self.feet, np.any(self.contacts(), axis=-1).T, strict=True):
            bones = {self.completion.bones[joint] for joint in self.actor.skeleton.subtree(foot.leg.end)} - {-1}
            planted[:, list(bones)] |= is_down[:, None]
        return planted

    def with_contacts(self, planted: Bools) -> Motion:
        return replace(self.motion, contacts={foot.name: planted[:, index] for index, foot in enumerate(self.feet)})

    def with_clip(self, clip: Clip) -> Motion:
        """Return the motion that plays `clip`, an edit of this one's, with the travel where it was."""
        clip = self.actor.moved(clip, *self.motion.travel.undone()) if self.motion.travel else clip
        return replace(self.motion, clip=self.completion.restrict(clip))

    def text(self, host: Host, length: float) -> str:
        """Return a length in the skeleton's units as a report gives it."""
        return host.length_text(length * self.motion.unit)

    def arrival(self, host: Host, clip: Clip) -> list[str]:
        """Return a clause for a report, if the figure ends elsewhere in `clip`."""
        apart = float(vec.norm(self.actor.path(clip[-1:]).places - self.actor.path(self.clip[-1:]).places)[0])
        clause = f"the figure goes where its feet take it, and ends {self.text(host, apart)} from where it did"
        return [clause] * (apart > _ELSEWHERE * self.feet[0].length)

    def upright(self) -> tuple[Actor, float]:
        """Return the actor with the world's own up axis, and the height of the world's floor along it."""
        up, height = self.motion.world[2, :3], self.motion.world[2, 3]
        return replace(self.actor, up=vec.normalize(up)), float(-height / max(vec.norm(up), vec.TINY))


def fresh_contacts(host: Host, before: Motion, after: Motion) -> dict[str, Bools]:
    """Return the contacts of `after`: detected again wherever the edit has moved a foot, and elsewhere as they were."""
    skeleton, feet = after.skeleton, [after.skeleton.index(name) for name in after.contacts]
    unedited = before if after.sources is None else before.retimed(after.sources)
    old, new = (partial_pose(skeleton, each.with_travel_in_bones().clip, feet) for each in (unedited, after))
    shifts = vec.norm(old.positions - new.positions) / skeleton.size
    moved = quat.distance(old.rotations, new.rotations) + shifts > _MOVED
    if not moved.any():
        return after.contacts
    whole = after
    if after.sources is None:
        ends = (*host.extent(), *after.frames[[0, -1]])
        whole = host.read(frames_over((min(ends), max(ends)))).with_part(after)
    legs = Legs.of(host.with_skin(whole), needs_feet=False)
    found = legs.with_contacts(legs.detected()).part(after.frames).contacts
    return {
        name: np.where(moved[:, index, None], found.get(name, False), planted)
        for index, (name, planted) in enumerate(after.contacts.items())
    }
