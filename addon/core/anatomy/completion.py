"""Complete a simple rig to a whole body, so that tools need to know only limbs of three joints in a row.

Missing elbows, knees, hands and feet are added as stiff joints, and a foot that hangs from the root is moved below
its shin. An added joint has the name of the bone that it is part of.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from ..math import axes, quat, vec
from ..math.affine import Inheritance
from ..math.vec import Floats
from ..model.clip import Clip, scales_of
from ..model.kinematics import forward, inverse, rest_pose
from ..model.skeleton import EndSite, Skeleton
from .actor import Actor
from .body import HELPERS, Body, Limb, find_body, leg_length, tip_of
from .limbs import sampled
from .naming import parse_names
from .simple_limbs import Chain, find_simple_limbs
from .skin import Skin

# Where the ankle and the wrist are on a bone that includes the foot or the hand.
_ANKLE, _WRIST = 0.9, 0.75
_CLEAR_TOES = 0.05  # of a leg: toes that reach this far behind the ankle show that the sides are misnamed
_CLEAR_KNEES = 0.2 * _CLEAR_TOES  # of a leg: knees that bend this far forwards overrule the toes


@dataclass(frozen=True, eq=False)
class Completion:
    original: Skeleton
    skeleton: Skeleton
    bones: tuple[int, ...]  # for each joint, the original's; or -1 for one that was added
    legs: dict[str, Limb]  # those that were completed
    arms: dict[str, Limb]

    @property
    def stiff(self) -> frozenset[int]:
        """Return the added joints that cannot turn. A hand that only gathers the bones of a palm can."""
        children = self.skeleton.children
        return frozenset(joint for joint, bone in enumerate(self.bones) if bone < 0 and len(children[joint]) < 2)

    def actor(
        self, clip: Clip, up: Floats, body: Body, *, skin: Skin | None = None, fixed: Iterable[int] = ()
    ) -> Actor:
        """Return the actor on the completed skeleton. `clip` is for that, and `skin` and `fixed` for the original."""
        if skin is not None and self.skeleton is not self.original:
            weights = skin.weights[:, self.bones] * (np.array(self.bones) >= 0)
            skin = replace(skin, skeleton=self.skeleton, weights=weights)
        actor = Actor.of(self.skeleton, clip, up, body=body, fixed=[self.bones.index(bone) for bone in fixed])
        return replace(actor, skin=skin, stiff=self.stiff)

    def extend(self, clip: Clip) -> Clip:
        """Return the original's `clip` for the completed skeleton."""
        return _converted(self.original, clip, self.skeleton, self.bones)

    def restrict(self, clip: Clip) -> Clip:
        """Return the completed skeleton's `clip` for the original."""
        return _converted(self.skeleton, clip, self.original, tuple(map(self.bones.index, range(len(self.original)))))


def _converted(source: Skeleton, clip: Clip, target: Skeleton, matches: tuple[int, ...]) -> Clip:
    """Return the same pose on `target`, whose joints are the `matches` in `source`, or else rest."""
    if source is target:
        return clip
    result = Clip.at_rest(target, clip.frame_count, clip.fps).copy(with_scales=clip.scales is not None)
    matched = [joint for joint, match in enumerate(matches) if match >= 0]
    kept = {(matches[j], matches[parent]) for j, parent in enumerate(target.parents) if parent >= 0 <= matches[parent]}
    kept |= {(matches[root], -1) for root in target.roots}
    moved = [joint for joint in matched if (matches[joint], source.parents[matches[joint]]) not in kept]
    _copy_joints(result, matched, clip, [matches[joint] for joint in matched])
    if moved:
        # A joint with another parent keeps its place in the world. Such joints never hang from each other.
        pose, shown = forward(target, result), forward(source, clip)
        for mine, theirs in zip(vars(pose).values(), vars(shown).values(), strict=True):
            if mine is not None:
                mine[:, moved] = theirs[:, [matches[joint] for joint in moved]]
        _copy_joints(result, moved, inverse(target, pose, clip.fps), moved)
    return result


def _copy_joints(into: Clip, joints: list[int], clip: Clip, others: list[int]) -> None:
    into.rotations[:, joints], into.translations[:, joints] = clip.rotations[:, others], clip.translations[:, others]
    if into.scales is not None:
        into.scales[:, joints] = scales_of(clip)[:, others]


def find_whole_body(skeleton: Skeleton, clip: Clip | None = None) -> tuple[Completion, Body]:
    """Return the completed skeleton and its body. Sides are swapped where the toes show that the names are wrong."""
    completion = complete(skeleton, *find_simple_limbs(skeleton))
    few = None if clip is None else completion.extend(sampled(skeleton, clip)[1])
    body = find_body(completion.skeleton, few, legs=completion.legs, arms=completion.arms)
    if _has_sides_swapped(completion.skeleton, few, body):
        body = replace(body, legs=_swapped(body.legs), arms=_swapped(body.arms))
    return completion, body


def _swapped(limbs: dict[str, Limb]) -> dict[str, Limb]:
    return {side: limbs[other] for side, other in ("LR", "RL") if other in limbs}


def _has_sides_swapped(skeleton: Skeleton, clip: Clip | None, body: Body) -> bool:
    if len(body.legs) < 2:
        return False
    pose = rest_pose(skeleton) if clip is None else forward(skeleton, clip)
    places, legs = pose.positions, list(body.legs.values())
    left = places[:, body.legs["L"].upper] - places[:, body.legs["R"].upper]
    toes = knees = 0.0
    for leg in legs:
        hip, knee, ankle = (places[:, joint] for joint in leg.joints)
        front = vec.normalize(vec.cross(left, hip - ankle)) / (2 * leg_length(pose, leg))
        toes += vec.dot(tip_of(skeleton, pose, leg.end) - ankle, front).mean()
        knees += vec.dot(knee - (hip + ankle) / 2, front).mean()
    return toes < -_CLEAR_TOES and knees < _CLEAR_KNEES


def complete(skeleton: Skeleton, legs: Mapping[str, Chain], arms: Mapping[str, Chain]) -> Completion:
    """Return `skeleton` with each of these chains made a whole limb."""
    rest, count = rest_pose(skeleton), len(skeleton)
    parents, heads, owners = list(skeleton.parents), list(rest.positions[0]), list(range(count))
    sites = {joint: rest.points(joint, offset)[0] for joint, offset in skeleton.end_sites}

    def add(parent: int, head: Floats) -> int:
        parents.append(parent)
        heads.append(head)
        owners.append(owners[parent])
        return len(parents) - 1

    def whole(chain: Chain, down: Floats | None) -> tuple[int, int, int]:
        upper, lower, end = chain[:3]
        last = upper if lower is None else lower
        place, palm = (heads[end], []) if end is not None else _end_of(skeleton, last, down)
        lower = add(upper, (heads[upper] + place) / 2) if lower is None else lower
        if end is None:
            end = add(lower, place)
            if last in sites:
                sites[end] = sites.pop(last)
            for bone in palm:
                parents[bone] = end
        elif lower >= count or lower not in skeleton.lineage(end):
            parents[end] = lower
        return upper, lower, end

    down = _down_axis(skeleton, legs) if legs else None
    leg_joints = {side: whole(chain, down) for side, chain in legs.items()}
    arm_joints = {side: whole(chain, None) for side, chain in arms.items()}
    order, completed = list(range(count)), skeleton
    if parents != list(skeleton.parents):
        order = [joint for joint, parent in enumerate(parents) if parent < 0]
        for joint in order:
            order += [child for child, parent in enumerate(parents) if parent == joint]
        bones = [owners[joint] for joint in order]
        names = [skeleton.names[bone] for bone in bones]
        above = [order.index(parents[joint]) if parents[joint] >= 0 else -1 for joint in order]
        to_local = quat.inverse(rest.rotations[0, owners])
        tips = {j: quat.rotate(to_local[j], tip - heads[j]) for j, tip in sites.items() if j not in parents}
        end_sites = [EndSite(order.index(joint), tuple(tip)) for joint, tip in tips.items()]
        completed = Skeleton.from_rest_pose(names, above, np.array(heads)[order], rest.rotations[0, bones], end_sites)
        if rules := skeleton.inheritance:
            completed = replace(completed, inheritance=tuple(rules[j] if j < count else Inheritance() for j in order))

    def limb(joints: tuple[int, int, int], chain: Chain) -> Limb:
        upper, lower, end = map(order.index, joints)
        return Limb(upper, lower, end, is_named=chain.is_named)

    whole_legs = {side: limb(leg_joints[side], chain) for side, chain in legs.items()}
    whole_arms = {side: limb(arm_joints[side], chain) for side, chain in arms.items()}
    return Completion(skeleton, completed, tuple(j if j < count else -1 for j in order), whole_legs, whole_arms)


def _down_axis(skeleton: Skeleton, legs: Mapping[str, Chain]) -> Floats:
    """Return the axis that the legs are most nearly along."""
    heads = rest_pose(skeleton).positions[0]
    hips = heads[[chain.upper for chain in legs.values()]].mean(axis=0)
    tips = np.mean([tip_of(skeleton, rest_pose(skeleton), chain.upper)[0] for chain in legs.values()], axis=0)
    return axes.vector(axes.nearest(tips - hips))


def _end_of(skeleton: Skeleton, last: int, down: Floats | None) -> tuple[Floats, list[int]]:
    """Return where the wrist, or with a way `down` the ankle, is on a limb's `last` bone; and the bones of a palm."""
    rest, names = rest_pose(skeleton), parse_names(skeleton.names)
    head = rest.positions[0, last]
    children = [child for child in skeleton.children[last] if not HELPERS.intersection(names[child].words)]
    if children:
        places = rest.positions[0, children]
        middle = places.mean(axis=0)
        is_palm = len(children) > 1 and vec.norm(places - middle).max() < 1e-3 * vec.norm(middle - head)
        return middle, children if is_palm else []
    span = tip_of(skeleton, rest, last)[0] - head
    # A leg's far end is the tip of its shoe, but the leg itself goes straight down.
    return head + (_WRIST * span if down is None else _ANKLE * (span @ down) * down), []
