"""A figure is one side of a retarget, the performer or the character, with all that is known of its body."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..math import vec
from ..math.vec import Floats
from ..model.clip import Clip
from .actor import Actor
from .feet import Foot, model_feet
from .frames import anatomical_frames
from .stance import has_four_legs


@dataclass(frozen=True, eq=False)
class Figure:
    actor: Actor
    feet: dict[str, Foot]  # by the role of the ankle, such as "foot.L"; an animal has "hand.L" too
    frames: Floats  # (joints, 4), the anatomical axes
    has_four_legs: bool

    @classmethod
    def of(cls, actor: Actor, clip: Clip | None = None) -> "Figure":
        """Return the figure of `actor`. `clip` is the performer's motion, which shows what its rest pose may not."""
        is_animal = has_four_legs(actor, clip)
        legs = {f"foot.{side}": leg for side, leg in actor.body.legs.items()}
        legs |= {f"hand.{side}": arm for side, arm in actor.body.arms.items() if is_animal}
        feet = model_feet(actor, list(legs.values()), clip)
        return cls(actor, dict(zip(legs, feet, strict=True)), anatomical_frames(actor, feet, clip), is_animal)

    def leg_length(self, roles: Sequence[str] = ()) -> float:
        """Return the mean length of the legs, or of those with `roles`. An animal's reach down to its toes."""
        feet = [self.feet[role] for role in roles or self.feet]
        length = np.mean([foot.length for foot in feet])
        if self.has_four_legs:
            length += np.mean([vec.norm(foot.marks.points[1] - foot.ankle) for foot in feet])
        return max(float(length), vec.TINY)
