"""Find which joint is which part of a body: by name where names tell, and otherwise by structure."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from ..errors import MocapError
from ..math import vec
from ..math.vec import Floats
from ..model.clip import Clip
from ..model.kinematics import Pose, forward, rest_pose
from ..model.skeleton import Skeleton
from .limbs import are_legs, limb_joints, limb_pairs, main_path, sampled
from .naming import Name, parse_names

SIDES = ("L", "R")
PARTS = ("UPPER_BODY", "LOWER_BODY", "LEFT_ARM", "RIGHT_ARM", "LEFT_LEG", "RIGHT_LEG")
FINGERS = ("thumb", "index", "middle", "ring", "little")

# For the upper, lower and end joint: patterns for a name's stem, the surest first.
LimbNames = tuple[tuple[str, ...], ...]
ARM_NAMES = (
    ("upperarm|uparm|armupper|humerus|shldr", "arm", "shoulder"),
    ("forearm|lowerarm|loarm|lowarm|armlower|radius", "elbow"),
    ("wrist", "hand"),
)
LEG_NAMES = (
    ("thigh|upleg|upperleg|legupper|femur", "hip", "leg"),
    ("shin|calf|lowerleg|loleg|lowleg|leglower|tibia", "knee", "leg"),
    ("ankle", "foot"),
)
HELPERS = {"ik", "pole", "target", "twist", "roll", "control", "ctrl", "slot", "mch", "vis", "tweak", "share"}
ENDS = {"end", "nub", "top", "tip", "site"}
_FINGER_WORDS = {"thumb": 0, "index": 1, "middle": 2, "mid": 2, "ring": 3, "little": 4, "pinky": 4, "small": 4}
_LEG_LEAD_IN, _ARM_LEAD_IN = 0.1, 0.65  # the usual length of a hip bone and of a collar, in upper bones
_TOE_OFFSET = 0.2  # of a foot's length; an unnamed bone that is nearer to its parent is no toe
_HEAD_TOP = 1.5  # a last offset that is this many times the one before only marks the top of the head
_LEAST_TRAVEL = 1e-4  # of the skeleton's size


@dataclass(frozen=True)
class Limb:
    upper: int
    lower: int
    end: int  # the hand, or the foot
    collar: int | None = None
    toe: int | None = None
    fingers: dict[str, tuple[int, ...]] = field(default_factory=dict)
    is_named: bool = True

    @property
    def joints(self) -> tuple[int, int, int]:
        return self.upper, self.lower, self.end


@dataclass(frozen=True)
class Body:
    """A body holds the parts that were found, so a lower body or a machine is a `Body` too."""

    hips: int | None
    spine: tuple[int, ...]
    neck: tuple[int, ...]
    head: int | None
    arms: dict[str, Limb]  # by side
    legs: dict[str, Limb]
    is_head_named: bool = True
    tail: tuple[int, ...] = ()

    @property
    def limbs(self) -> list[Limb]:
        return [*self.legs.values(), *self.arms.values()]


def common_ancestor(skeleton: Skeleton, joints: Iterable[int]) -> int | None:
    """Return the lowest joint that all `joints` are at or below, or None if they have different roots."""
    shared = set.intersection(*(set(skeleton.lineage(joint)) for joint in joints))
    return max(shared, default=None)


def leg_length(pose: Pose, limb: Limb) -> float:
    """Return the length of a limb's two long bones, on the last frame of `pose`."""
    return float(vec.norm(np.diff(pose.positions[-1, list(limb.joints)], axis=0)).sum())


def find_body(
    skeleton: Skeleton,
    clip: Clip | None = None,
    *,
    legs: Mapping[str, Limb] | None = None,
    arms: Mapping[str, Limb] | None = None,
) -> Body:
    """Return the parts of the body, given any `legs` and `arms` that are known already.

    `clip` helps to tell left from right where names do not, since a rest pose need not be a human pose.
    """
    names = parse_names(skeleton.names)
    legs, arms = _named_limbs(skeleton, names, LEG_NAMES, legs), _named_limbs(skeleton, names, ARM_NAMES, arms)
    if len(legs) < 2 or len(arms) < 2:
        legs, arms = _limbs_by_structure(skeleton, clip, names, legs, arms)
    legs = {side: replace(limb, toe=_toe(skeleton, names, limb.end)) for side, limb in legs.items()}

    sockets = [skeleton.parents[limb.upper] for limb in [*legs.values(), *arms.values()]]
    hips = common_ancestor(skeleton, sockets) if legs else None
    # 3ds Max hangs the thighs from the spine, and the collars from the neck.
    above = -1 if hips is None or "spine" not in names[hips].words else skeleton.parents[hips]
    if above >= 0 and names[above].stem in ("pelvis", "hips"):
        hips = above
    chest = common_ancestor(skeleton, [limb.upper for limb in arms.values()]) if len(arms) == 2 else None
    if chest is None and hips is not None:
        # Without both arms, the chest is what a head hangs from.
        heads = [joint for joint in skeleton.subtree(hips)[1:] if names[joint].stem == "head"]
        chest = skeleton.parents[heads[0]] if heads else None
    tail = _tail(skeleton, names, hips)
    if chest is None:
        return Body(hips, (), (), None, arms, legs, tail=tail)
    arms = {
        side: replace(limb, collar=_collar(skeleton, names, chest, limb), fingers=_fingers(skeleton, names, limb.end))
        for side, limb in arms.items()
    }
    head, is_head_named = _head(skeleton, names, chest, [limb.upper for limb in [*arms.values(), *legs.values()]])
    if "neck" in names[chest].stem and skeleton.parents[chest] not in (-1, hips):
        chest = skeleton.parents[chest]
    to_chest = skeleton.lineage(chest)
    spine = to_chest[to_chest.index(hips) + 1 :] if hips in to_chest else to_chest
    neck = [] if head is None else skeleton.lineage(head)[len(to_chest) : -1]
    return Body(hips, tuple(spine), tuple(neck), head, arms, legs, is_head_named, tail)


def _named_limbs(
    skeleton: Skeleton, names: list[Name], patterns: LimbNames, known: Mapping[str, Limb] | None
) -> dict[str, Limb]:
    limbs = {side: (known or {}).get(side) or named_limb(skeleton, names, side, patterns) for side in SIDES}
    return {side: limb for side, limb in limbs.items() if limb}


def named_limb(skeleton: Skeleton, names: list[Name], side: str, patterns: LimbNames) -> Limb | None:
    """Return the limb on `side` whose three joints match `patterns`, or None if there is none."""
    usable = [joint for joint, name in enumerate(names) if name.side == side and not HELPERS.intersection(name.words)]

    def called(options: tuple[str, ...], among: list[int]) -> list[int]:
        return [joint for option in options for joint in among if re.fullmatch(option, names[joint].stem)]

    for end in called(patterns[2], usable):
        above = [joint for joint in skeleton.lineage(end)[:-1] if joint in usable]
        for lower in called(patterns[1], above):
            uppers = called(patterns[0], above[: above.index(lower)])
            if uppers:
                # Of two bones called "hip", such as LHipJoint and LeftHip, the first is only the pelvis.
                is_vague = names[uppers[0]].stem in ("hip", "shoulder")
                same = [joint for joint in uppers if names[joint].stem == names[uppers[0]].stem]
                return Limb(same[-1] if is_vague else same[0], lower, end)
    return None


def _limbs_by_structure(
    skeleton: Skeleton, clip: Clip | None, names: list[Name], legs: dict[str, Limb], arms: dict[str, Limb]
) -> tuple[dict[str, Limb], dict[str, Limb]]:
    measured, clip = sampled(skeleton, clip)
    whole_pairs = [limb for limbs in (legs, arms) if len(limbs) == 2 for limb in limbs.values()]
    known = {joint for limb in whole_pairs for joint in skeleton.lineage(limb.end)}
    pairs = [pair for pair in limb_pairs(measured) if not known.issuperset(pair.sides)]
    if pairs and not legs and not arms and not are_legs(measured, pairs):
        return legs, _arms_without_legs(measured, names, pairs[0].sides)
    found = []
    for limbs, lead_in in ((legs, _LEG_LEAD_IN), (arms, _ARM_LEAD_IN)):
        firsts = pairs.pop(0).sides if len(limbs) < 2 and pairs else ()
        found.append(_unnamed_limbs(measured, firsts, lead_in))
    if len(found[0]) < 2 and len(found[1]) < 2:
        return legs, arms

    pose = forward(skeleton, clip)
    if len(found[0]) == 2:
        legs = _by_side(names, found[0], _leftness(skeleton, pose, found[0]) > 0)
    if len(found[1]) == 2 and len(legs) == 2:
        across_arms = pose.positions[:, found[1][0].upper] - pose.positions[:, found[1][1].upper]
        across_legs = pose.positions[:, legs["L"].upper] - pose.positions[:, legs["R"].upper]
        arms = _by_side(names, found[1], bool(vec.dot(across_arms, across_legs).mean() > 0))
    return legs, arms


def _unnamed_limbs(skeleton: Skeleton, firsts: Iterable[int], lead_in: float) -> list[Limb]:
    return [Limb(*joints, is_named=False) for first in firsts if (joints := limb_joints(skeleton, first, lead_in))]


def _arms_without_legs(skeleton: Skeleton, names: list[Name], firsts: tuple[int, int]) -> dict[str, Limb]:
    """Return the arms by side. With neither names nor toes to tell the sides by, the left is the one along X."""
    pair = _unnamed_limbs(skeleton, firsts, _ARM_LEAD_IN)
    heads = rest_pose(skeleton).positions[0]
    return _by_side(names, pair, bool(heads[pair[0].upper, 0] > heads[pair[1].upper, 0])) if len(pair) == 2 else {}


def _by_side(names: list[Name], pair: list[Limb], first_is_left: bool) -> dict[str, Limb]:
    if {names[limb.lower].side for limb in pair} == set(SIDES):
        first_is_left = names[pair[0].lower].side == "L"
    return dict(zip(SIDES, pair if first_is_left else pair[::-1], strict=True))


def _leftness(skeleton: Skeleton, pose: Pose, legs: list[Limb]) -> float:
    """Return a positive number if the first leg is the left one. Toes point forwards, and so do bent knees."""
    places = pose.positions
    forwards, up = np.zeros((2, len(places), 3))
    for leg in legs:
        hip, knee, ankle = (places[:, joint] for joint in leg.joints)
        up += hip - ankle
        forwards += tip_of(skeleton, pose, leg.end) - ankle + knee - (hip + ankle) / 2
    return float(vec.dot(vec.cross(up, forwards), places[:, legs[0].upper] - places[:, legs[1].upper]).mean())


def tip_of(skeleton: Skeleton, pose: Pose, joint: int) -> Floats:
    """Return the (frames, 3) far end of everything below `joint`."""
    leaf = main_path(skeleton, joint)[-1]
    return pose.points(leaf, next((site.offset for site in skeleton.end_sites if site.joint == leaf), (0.0, 0.0, 0.0)))


def _toe(skeleton: Skeleton, names: list[Name], foot: int) -> int | None:
    other_words = HELPERS | ENDS | {"heel"}
    below = [joint for joint in skeleton.subtree(foot)[1:] if not other_words.intersection(names[joint].words)]
    named = [joint for joint in below if re.match("toe|ball", names[joint].stem)]
    shortest, path = _TOE_OFFSET * skeleton.reach[foot], main_path(skeleton, foot)[1:]
    long = [joint for joint in path if joint in below and vec.norm(skeleton.offsets[joint]) > shortest]
    return next(iter(named + long), None)


def _tail(skeleton: Skeleton, names: list[Name], hips: int | None) -> tuple[int, ...]:
    named = [] if hips is None else [joint for joint in skeleton.subtree(hips) if names[joint].stem == "tail"]
    return tuple(main_path(skeleton, named[0])) if named else ()


def _collar(skeleton: Skeleton, names: list[Name], chest: int, arm: Limb) -> int | None:
    line = skeleton.lineage(arm.upper)[len(skeleton.lineage(chest)) :]
    links = [(joint, child) for joint, child in pairwise(line) if "mch" not in names[joint].words]
    lengths = {joint: vec.norm(skeleton.offsets[child]) for joint, child in links}
    named = [joint for joint in lengths if re.search("clavicle|collar", names[joint].stem)]
    return max(named or lengths, key=lengths.__getitem__, default=None)


def _head(skeleton: Skeleton, names: list[Name], chest: int, limbs: list[int]) -> tuple[int | None, bool]:
    taken = {joint for limb in limbs for joint in skeleton.lineage(limb)}
    branches = [child for child in skeleton.children[chest] if child not in taken and not names[child].side]
    for joint in (joint for branch in branches for joint in skeleton.subtree(branch)):
        if "head" in names[joint].words and not (ENDS | HELPERS).intersection(names[joint].words):
            return joint, True
    if not branches:
        return None, False
    path = [max(branches, key=lambda child: (len(skeleton.subtree(child)), skeleton.reach[child]))]
    while len(skeleton.children[path[-1]]) == 1 and names[skeleton.children[path[-1]][0]].stem != "face":
        path.append(skeleton.children[path[-1]][0])
    if skeleton.children[path[-1]] or len(path) < 3:
        return path[-1], False  # eyes and jaw branch from it
    last, previous = vec.norm(skeleton.offsets[path[-1]]), vec.norm(skeleton.offsets[path[-2]])
    return path[-2 if last > _HEAD_TOP * previous else -1], False


def _fingers(skeleton: Skeleton, names: list[Name], hand: int) -> dict[str, tuple[int, ...]]:
    below = [joint for joint in skeleton.subtree(hand)[1:] if not (ENDS | HELPERS).intersection(names[joint].words)]
    numbered = [joint for joint in below if names[joint].stem == "finger" and names[joint].numbers]
    lowest = min((int(names[joint].numbers[0][0]) for joint in numbered), default=0)
    chains: dict[int, list[int]] = {}
    for joint in below:
        name = names[joint]
        finger = next((_FINGER_WORDS[word] for word in name.words if word in _FINGER_WORDS), None)
        finger = int(name.numbers[0][0]) - lowest if joint in numbered else finger
        is_palm = {"in", "metacarpal", "carpal", "palm"}.intersection(name.words) and finger != 0
        if finger is not None and finger < len(FINGERS) and not is_palm:
            chains.setdefault(finger, []).append(joint)
    for finger, chain in chains.items():
        if len(chain) > 3 and not names[chain[0]].numbers and names[chain[1]].numbers:
            chains[finger] = chain[1:]  # an unnumbered bone in the palm
    chains = chains or _fingers_by_structure(skeleton, hand)
    return {FINGERS[finger]: tuple(chain[:3]) for finger, chain in chains.items()}


def _fingers_by_structure(skeleton: Skeleton, hand: int) -> dict[int, list[int]]:
    """Return five chains or none. The thumb begins nearest to the wrist, and the rest follow by distance from it."""
    chains = [main_path(skeleton, child) for child in skeleton.children[hand]]
    if len(chains) != len(FINGERS):
        return {}
    heads = rest_pose(skeleton).positions[0]
    shortest = min(map(len, chains))
    chains = [chain[len(chain) - shortest :] for chain in chains]
    thumb = min(chains, key=lambda chain: vec.norm(heads[chain[0]] - heads[hand]))
    others = [chain for chain in chains if chain != thumb]
    others.sort(key=lambda chain: vec.norm(heads[chain[0]] - heads[thumb[-1]]))
    return dict(enumerate([thumb, *others]))


def body_part(skeleton: Skeleton, body: Body, part: str) -> list[int]:
    """Return the joints of one of PARTS. The hips go with the lower body."""

    def branch(joint: int, fork: int | None) -> list[int]:
        line = skeleton.lineage(joint)
        return skeleton.subtree(line[line.index(fork) + 1] if fork in line[:-1] else joint)

    fork = common_ancestor(skeleton, [leg.upper for leg in body.legs.values()]) if len(body.legs) == 2 else None
    legs = {side: branch(leg.upper, fork) for side, leg in body.legs.items()}
    lower = {joint for joints in legs.values() for joint in joints}
    found: list[int] = []
    if part == "LOWER_BODY" and body.hips is not None:
        found = sorted({*lower, *skeleton.lineage(body.hips if fork is None else fork)})
    elif part == "UPPER_BODY" and body.spine:
        above = [joint for joint in skeleton.subtree(body.spine[0]) if joint not in lower]
        found = [joint for joint in above if fork is None or joint not in skeleton.lineage(fork)]
    elif part.endswith("LEG"):
        found = legs.get(part[0], [])
    elif part.endswith("ARM") and (arm := body.arms.get(part[0])):
        found = skeleton.subtree(arm.upper if arm.collar is None else arm.collar)
    if not found:
        raise MocapError(f"No {part.lower().replace('_', ' ')} was found on this rig; select its bones by hand")
    return found


def travelling_joint(skeleton: Skeleton, clip: Clip, body: Body) -> int:
    """Return the joint that carries the body along: the hips, unless a root above them does the travelling."""
    if body.hips is not None:
        line = skeleton.lineage(body.hips)
    else:
        line = [max(skeleton.roots, key=lambda root: len(skeleton.subtree(root)))]
        while len(skeleton.children[line[-1]]) == 1 and len(line) < 2:
            line.append(skeleton.children[line[-1]][0])
    travel = vec.norm(np.ptp(clip.translations[:, line], axis=0)) if clip.frame_count else np.zeros(len(line))
    if travel.max() > _LEAST_TRAVEL * skeleton.size:
        return line[int(np.argmax(travel))]
    return line[0] if body.hips is None else body.hips
