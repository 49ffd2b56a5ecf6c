"""Find where a character stands in its scene, which neither its origin nor its rest pose need show."""

from collections.abc import Callable, Sequence

import numpy as np

from ..anatomy.completion import find_whole_body
from ..anatomy.feet import lowest_points, model_feet
from ..anatomy.skin import Skin
from ..anatomy.stance import has_four_legs, rest_stance
from ..math import quat, vec
from ..math.vec import Floats
from ..model.clip import Clip
from ..model.kinematics import all_positions, rest_pose
from ..model.skeleton import Skeleton

# Shares of the character's height.
_MODELLED_ON = 0.02  # a mesh whose soles are this near a level was made to stand on it
_SOLE = 0.12  # how far above that level the joints of a bare skeleton may be
_ANIMATED_ON = 0.15  # an animation, which may be a jump or a fall, stays this near its floor
_UPRIGHT = np.cos(np.radians(10))  # a rest pose that leans by more does not stand in the scene
_FLOOR_QUANTILE = 0.2  # of the feet's heights in an animation; it ignores jumps and a few sunken frames


def find_standing_place(
    skeleton: Skeleton,
    skin: Skin | None,
    shown: Callable[[], Clip],
    up: Floats,
    world_floor: float,
    origins: Sequence[float],
) -> Floats | None:
    """Return the point on the ground under the character, or None if it has no feet.

    All is in the skeleton's space, and levels are along `up`. `shown` gives a sample of what the character plays now.
    The `origins` of its object and that object's parents only confirm a level that the feet are near.
    """
    completion, body = find_whole_body(skeleton)
    at_rest = Clip.at_rest(completion.skeleton)
    actor = completion.actor(at_rest, up, body, skin=skin)
    if not (feet := model_feet(actor, body.limbs if has_four_legs(actor) else list(body.legs.values()))):
        return None
    rest, stance = rest_pose(actor.skeleton), rest_stance(actor)
    own_up = up if stance is None else quat.rotate(stance, np.eye(3)[2])
    height = float(np.ptp((all_positions(actor.skeleton, rest)[0] if skin is None else skin.points) @ own_up))
    resting = float(lowest_points(actor, at_rest, feet).min())
    levels, stands = [world_floor, *origins], stance is not None and own_up @ up > _UPRIGHT

    def level_near(level: float, share: float) -> float | None:
        nearest = min(levels, key=lambda each: abs(level - each))
        return nearest if abs(level - nearest) < share * height else None

    is_bare = feet[0].mesh is None
    if stands and is_bare and any(0 <= resting - level < _SOLE * height for level in levels):
        floor = resting
    elif stands and (modelled := level_near(resting, _MODELLED_ON)) is not None:
        floor = modelled
    else:
        lowest = lowest_points(actor, completion.extend(shown()), feet).min(axis=1)
        floor = float(np.quantile(lowest, _FLOOR_QUANTILE))
        if stands and abs(floor - resting) < _SOLE * height:
            floor = resting
        elif (near := level_near(floor, _ANIMATED_ON)) is not None:
            floor = near
    if floor < world_floor and abs(origins[0] - world_floor) < _MODELLED_ON * height:
        floor = world_floor  # nobody has put it there: it only hangs from an origin at its hips
    hips = rest.positions[0, [foot.leg.upper for foot in feet]].mean(axis=0)
    return vec.reject(hips, up) + floor * up
