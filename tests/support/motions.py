"""Our samples, seeded variations of them, and forward kinematics with scipy. Y is up, in centimetres, facing +Z."""

from dataclasses import replace

import numpy as np
from scipy.spatial.transform import Rotation

from mocapsmith.core import Actor, Clip, EndSite, Skeleton, read_bvh
from mocapsmith.core.anatomy.skin import Skin

from .data import WALK, WAVE
from .oracle import degrees_apart, random_quats, rotation, wxyz


def read_only(clip):
    """Return `clip` locked, so that a function which writes to its input fails."""
    clip.rotations.flags.writeable = clip.translations.flags.writeable = False
    return clip


UP = np.array([0.0, 1.0, 0.0])
SKELETON = read_bvh(WALK).skeleton
WALKING, WAVING = (read_only(read_bvh(path).clip) for path in (WALK, WAVE))
ACTOR = Actor.of(SKELETON, WALKING, UP)
SIDES = ("Left", "Right")
CYCLE, STRIDE = 32, 124.0  # frames and centimetres, from one left heel strike to the next
# The walk is made by rolling each foot over these points, given from the ankle, with no slide.
HEEL, BALL = (0.0, -8.0, -6.0), (0.0, -6.0, 14.0)
# (frames, sides): how many frames ago the heel struck. It bears up to frame 10, and the ball from 4 to 19.
PHASES = (np.arange(WALKING.frame_count)[:, None] + (0, CYCLE // 2)) % CYCLE
CONTACTS = np.stack([PHASES <= 10, (PHASES >= 4) & (PHASES <= 19)], axis=-1)
CORNERS = np.array(np.meshgrid([0, 1], [0, 1], [0, 1])).reshape(3, -1).T


def matrices(quaternions):
    return rotation(quaternions).as_matrix().reshape(*quaternions.shape[:-1], 3, 3)


def quaternions(axes):
    return wxyz(Rotation.from_matrix(axes.reshape(-1, 3, 3))).reshape(*axes.shape[:-2], 4)


def world(clip, skeleton=SKELETON):
    """Return the (frames, joints, 4, 4) matrices in the skeleton's space."""
    result = np.tile(np.eye(4), (*clip.rotations.shape[:2], 1, 1))
    result[..., :3, :3] = matrices(clip.rotations) * (1 if clip.scales is None else clip.scales[..., None, :])
    result[..., :3, 3] = clip.translations
    for joint, parent in enumerate(skeleton.parents):
        if parent >= 0:
            result[:, joint] = result[:, parent] @ result[:, joint]
    return result


def positions(clip, skeleton=SKELETON):
    return world(clip, skeleton)[..., :3, 3]


def rest_positions(skeleton=SKELETON):
    return positions(Clip.at_rest(skeleton), skeleton)[0]


def track(clip, name, offset=(0, 0, 0), skeleton=SKELETON):
    """Return the (frames, 3) path of a point on a joint."""
    return (world(clip, skeleton)[:, skeleton.index(name)] @ (*offset, 1))[:, :3]


def joints(*names):
    return [SKELETON.index(name) for name in names]


def others(chosen):
    return [joint for joint in range(len(SKELETON)) if joint not in chosen]


def lengths(vectors):
    return np.linalg.norm(vectors, axis=-1)


def headings(clip):
    """Return the degrees by which the line between the hips has turned about Y."""
    across = track(clip, "LeftUpLeg") - track(clip, "RightUpLeg")
    return np.degrees(np.unwrap(np.arctan2(-across[:, 2], across[:, 0])))


def sharpest_jolt(clip):
    """Return the largest change of any joint's velocity from one frame to the next."""
    return lengths(np.diff(positions(clip), 2, axis=0)).max()


def assert_same(clip, expected, chosen=slice(None), tolerance=1e-6):
    """Assert that the `chosen` joints have the same local transforms."""
    assert clip.frame_count == expected.frame_count
    assert degrees_apart(clip.rotations[:, chosen], expected.rotations[:, chosen]) < tolerance
    np.testing.assert_allclose(clip.translations[:, chosen], expected.translations[:, chosen], atol=tolerance)


def yaw(degrees):
    return Rotation.from_rotvec(np.multiply.outer(np.radians(degrees), UP))


def moved(clip, degrees=0.0, shift=(0, 0, 0)):
    """Return `clip` turned about Y and then shifted, each by one value or by one for each frame."""
    result = clip.copy()
    result.rotations[:, 0] = wxyz(yaw(degrees) * rotation(clip.rotations[:, 0]))
    result.translations[:, 0] = yaw(degrees).apply(result.translations[:, 0]) + shift
    return result


def turned(clip, name, degrees):
    """Return `clip` with one joint turned further, by a rotation vector in its own axes."""
    result, joint = clip.copy(), SKELETON.index(name)
    result.rotations[:, joint] = wxyz(rotation(clip.rotations[:, joint]) * Rotation.from_rotvec(np.radians(degrees)))
    return result


def circling(degrees_per_cycle):
    """Return the walk bent onto a circle. Its feet slide."""
    angles = degrees_per_cycle * np.arange(WALKING.frame_count) / CYCLE
    radius = np.array([STRIDE / np.radians(degrees_per_cycle), 0, 0])
    on_the_spot = moved(WALKING, shift=-np.outer(angles / degrees_per_cycle, (0, 0, STRIDE)))
    return moved(on_the_spot, angles, radius - yaw(angles).apply(radius))


def varied(seed, clip=WALKING):
    """Return `clip` with a slow random wobble on every joint, so that it is neither symmetric nor periodic."""
    rng, shape = np.random.default_rng(seed), (len(SKELETON), 3)
    waves = np.sin(
        np.multiply.outer(np.arange(clip.frame_count), rng.uniform(0.02, 0.1, shape)) + rng.random(shape) * 7
    )
    wobble = Rotation.from_rotvec(0.08 * waves.reshape(-1, 3))
    return read_only(replace(clip, rotations=wxyz(rotation(clip.rotations) * wobble).reshape(clip.rotations.shape)))


def calibrated(clip):
    """Return `clip` after a frame in the rest pose, as CMU's captures begin."""
    result = clip[[0, *range(clip.frame_count)]].copy()
    result.rotations[0], result.translations[0] = SKELETON.rest_rotations, SKELETON.offsets
    return result


def rerolled(seed, clip=WALKING, skeleton=SKELETON):
    """Return a skeleton whose joints stand alike but have random axes, and the same motion on it."""
    axes = matrices(random_quats(np.random.default_rng(seed), len(skeleton)))
    into_parent = np.concatenate([axes, np.eye(3)[None]])[list(skeleton.parents)].swapaxes(1, 2)

    def converted(motion):
        shifts = np.einsum("jab,fjb->fja", into_parent, motion.translations)
        return Clip(motion.fps, quaternions(into_parent @ matrices(motion.rotations) @ axes), shifts)

    rest = converted(Clip.at_rest(skeleton))
    sites = tuple(EndSite(joint, tuple(offset @ axes[joint])) for joint, offset in skeleton.end_sites)
    return Skeleton(skeleton.names, skeleton.parents, rest.translations[0], rest.rotations[0], sites), converted(clip)


def a_posed(degrees=45):
    """Return the sample's skeleton with its arms lowered at rest, and its axes still the world's."""
    offsets, sites = SKELETON.offsets.copy(), dict(SKELETON.end_sites)
    for side, sign in zip(SIDES, (-1, 1), strict=True):
        lowering = Rotation.from_euler("z", sign * degrees, degrees=True)
        elbow, wrist = joints(side + "ForeArm", side + "Hand")
        offsets[[elbow, wrist]] = lowering.apply(offsets[[elbow, wrist]])
        sites[wrist] = tuple(lowering.apply(sites[wrist]))
    return replace(SKELETON, offsets=offsets, end_sites=tuple(EndSite(*site) for site in sites.items()))


def with_root(clip):
    """Return the sample's skeleton and `clip` below a joint "Root", which stays at the origin."""
    skeleton = Skeleton.from_offsets(
        ["Root", *SKELETON.names],
        [-1, *(parent + 1 for parent in SKELETON.parents)],
        np.concatenate([np.zeros((1, 3)), SKELETON.offsets]),
        [EndSite(joint + 1, offset) for joint, offset in SKELETON.end_sites],
    )
    result = Clip.at_rest(skeleton, clip.frame_count, clip.fps)
    result.rotations[:, 1:], result.translations[:, 1:] = clip.rotations, clip.translations
    return skeleton, result


def shoes(skeleton, depth, turn=Rotation.identity()):  # noqa: B008
    """Return a box on each ankle, which reaches `depth` below it."""
    ankles = [skeleton.index(side + "Foot") for side in SIDES]
    box = turn.apply((-5, -depth, -8) + CORNERS * (10, depth, 28))
    points = rest_positions(skeleton)[ankles, None] + box
    return Skin.rigid(skeleton, points.reshape(-1, 3), np.repeat(ankles, 8).tolist())


def rehung(names, parents=None):
    """Return the sample with only the joints that have one of `names`, each below its nearest kept ancestor."""
    kept = [
        joint for joint, name in enumerate(SKELETON.names) if name.removeprefix("Left").removeprefix("Right") in names
    ]
    above = [max((kept.index(a) for a in SKELETON.lineage(joint)[:-1] if a in kept), default=-1) for joint in kept]
    above = [(parents or {}).get(SKELETON.names[joint], parent) for joint, parent in zip(kept, above, strict=True)]
    heads = rest_positions()
    sites = [
        EndSite(index, tuple(heads[SKELETON.subtree(joint)[-1]] - heads[joint]))
        for index, joint in enumerate(kept)
        if index not in above
    ]
    names = [SKELETON.names[joint] for joint in kept]
    return Skeleton.from_rest_pose(names, above, heads[kept], SKELETON.rest_rotations[kept], sites)


SIMPLE_RIGS = {
    "no hands": rehung(["Hips", "Spine", "Head", "Arm", "ForeArm", "UpLeg", "Leg", "Foot"]),
    "one bone each": rehung(["Hips", "Spine", "Head", "Arm", "UpLeg"]),
    "no knees": rehung(["Hips", "Spine", "Head", "Arm", "Hand", "UpLeg", "Foot"]),
    "no feet": rehung(["Hips", "Spine", "Head", "Arm", "UpLeg", "Leg"]),
    "loose feet": rehung(["Hips", "Spine", "Arm", "UpLeg", "Leg", "Foot"], {"LeftFoot": -1, "RightFoot": -1}),
}


def with_travel(share, clip=WALKING):
    """Return the walk with that share of its travel, and the same steps."""
    return moved(clip, shift=np.outer(np.arange(clip.frame_count), (0, 0, (share - 1) * STRIDE / CYCLE)))


def knee_degrees(clip):
    """Return the (frames, sides) angles of the knees from straight."""
    legs = positions(clip)[:, [joints(*(side + part for part in ("UpLeg", "Leg", "Foot"))) for side in SIDES]]
    thighs, shins = np.moveaxis(np.diff(legs, axis=2), 2, 0)
    return np.degrees(np.arctan2(lengths(np.cross(thighs, shins)), (thighs * shins).sum(axis=-1)))


def noisy(seed, degrees, clip=WALKING):
    noise = np.random.default_rng(seed).normal(0, np.radians(degrees), (clip.rotations[..., 0].size, 3))
    turns = rotation(clip.rotations) * Rotation.from_rotvec(noise)
    return replace(clip, rotations=wxyz(turns).reshape(clip.rotations.shape))
