"""Writes the sample clips beside this script. They are Y-up, face +Z, and are in centimetres."""

import sys
from pathlib import Path

import numpy as np

from mocapsmith.core import Clip, EndSite, Skeleton, euler, forward, quat, write_bvh
from mocapsmith.core.markers import Markers, write_markers
from mocapsmith.core.math import vec
from mocapsmith.core.math.vec import Floats

FPS = 30.0
THIGH = SHIN = 42.0
BALL = np.array([0.0, -6.0, 14.0])  # from the ankle
HEEL = np.array([0.0, -8.0, -6.0])
STRIDE = 124.0
CYCLE_FRAMES = 32
TOE_OFF = 0.6  # as a share of the cycle, which begins at the left heel's strike
SIDES = (("Left", 1.0), ("Right", -1.0))
# Plug-in Gait's markers: each label and bone, and the centimetres from that bone's joint, on the left side.
MIDDLE_MARKERS = (
    ("C7", "Spine2", 0, 16, -7),
    ("T10", "Spine1", 0, 4, -11),
    ("CLAV", "Spine2", 0, 10, 7),
    ("STRN", "Spine2", 0, -6, 12),
)
SIDE_MARKERS = (
    *(("FHD", "Head", 6, 9, 7), ("BHD", "Head", 6, 8, -7), ("SHO", "*Shoulder", 15, 5.5, 0)),
    *(("UPA", "*Arm", 14, 4, -2), ("ELB", "*Arm", 28, 4.5, -1), ("FRM", "*ForeArm", 12, 3, 1)),
    *(("WRA", "*ForeArm", 25, 2, 4), ("WRB", "*ForeArm", 25, 2, -4), ("FIN", "*Hand", 8, 2.5, 1)),
    *(
        ("ASI", "Hips", 12, 3, 7),
        ("PSI", "Hips", 5, 6, -11),
        ("THI", "*UpLeg", 8, -24, 2),
        ("KNE", "*UpLeg", 6, -42, 0),
    ),
    *(
        ("TIB", "*Leg", 5, -20, 1),
        ("ANK", "*Leg", 4.5, -42, 0),
        ("HEE", "*Foot", 0, -4, -7),
        ("TOE", "*Foot", 0, -3.5, 13),
    ),
)


def humanoid() -> Skeleton:
    joints: list[tuple[str, str, tuple[float, ...]]] = [
        ("Hips", "", (0, 97, 0)),
        ("Spine", "Hips", (0, 10, 0)),
        ("Spine1", "Spine", (0, 13, 0)),
        ("Spine2", "Spine1", (0, 13, 0)),
        ("Neck", "Spine2", (0, 16, 0)),
        ("Head", "Neck", (0, 9, 1)),
    ]
    ends = {"Head": (0.0, 19.0, 0.0)}
    for side, x in SIDES:
        joints += [
            (f"{side}Shoulder", "Spine2", (3 * x, 11, 0)),
            (f"{side}Arm", f"{side}Shoulder", (15 * x, 0, 0)),
            (f"{side}ForeArm", f"{side}Arm", (28 * x, 0, 0)),
            (f"{side}Hand", f"{side}ForeArm", (26 * x, 0, 0)),
        ]
        ends[f"{side}Hand"] = (17 * x, 0.0, 0.0)
    for side, x in SIDES:
        joints += [
            (f"{side}UpLeg", "Hips", (9 * x, -5, 0)),
            (f"{side}Leg", f"{side}UpLeg", (0, -THIGH, 0)),
            (f"{side}Foot", f"{side}Leg", (0, -SHIN, 0)),
            (f"{side}ToeBase", f"{side}Foot", tuple(BALL)),
        ]
        ends[f"{side}ToeBase"] = (0.0, 0.0, 7.0)
    names = [name for name, _, _ in joints]
    parents = [names.index(parent) if parent else -1 for _, parent, _ in joints]
    sites = [EndSite(names.index(name), offset) for name, offset in ends.items()]
    return Skeleton.from_offsets(names, parents, np.array([offset for _, _, offset in joints]), sites)


def turn(order: str, *degrees: Floats | float) -> Floats:
    return euler.to_quat(np.radians(vec.stack(*degrees)), order)


def ease(values: Floats, start: float, end: float) -> Floats:
    share = np.clip((values - start) / (end - start), 0, 1)
    return share * share * (3 - 2 * share)


def stance(phase: Floats) -> tuple[Floats, Floats]:
    """The ankle and the foot's pitch, as the foot rolls from heel to ball without sliding."""
    pitch = -16 * (1 - ease(phase, 0, 0.12)) + 48 * np.clip((phase - 0.33) / (TOE_OFF - 0.33), 0, None) ** 2
    pivot = np.where(pitch[:, None] < 0, HEEL, BALL)
    return np.array([0, 8, 31]) + pivot - quat.rotate(turn("X", pitch), pivot), pitch


def step(cycles: Floats) -> tuple[Floats, Floats, Floats]:
    """The ankle, and the pitch of the foot and of the toes."""
    phase = cycles % 1
    ankle, pitch = stance(np.minimum(phase, TOE_OFF))
    landing, landing_pitch = stance(np.zeros(1))
    swing = np.clip((phase - TOE_OFF) / (1 - TOE_OFF), 0, 1)
    ankle = vec.lerp(
        ankle, landing + np.array([0, 0, STRIDE]), 0.75 * ease(swing, 0, 1) + 0.25 * np.sin(swing * np.pi / 2)
    )
    ankle[:, 1] += 7 * np.sin(np.pi * swing**0.8) ** 1.5
    ankle[:, 2] += STRIDE * np.floor(cycles)
    pitch = pitch + (landing_pitch - pitch) * ease(swing, 0.1, 0.95) + 45 * swing * (1 - swing) ** 4
    return ankle, pitch, -np.maximum(pitch, 0) * (1 - ease(swing, 0, 0.45))


def pose_leg(skeleton: Skeleton, clip: Clip, side: str, ankle: Floats, pitch: Floats) -> None:
    """Bend a leg, knee forwards, to put its ankle in place."""
    hip, knee, foot = (skeleton.index(side + name) for name in ("UpLeg", "Leg", "Foot"))
    pelvis = clip.rotations[:, 0]
    reach = ankle - clip.translations[:, 0] - quat.rotate(pelvis, skeleton.offsets[hip])
    half_bend = np.degrees(np.arccos(vec.norm(reach) / (THIGH + SHIN)))
    thigh = quat.multiply(quat.between(np.array([0.0, -1.0, 0.0]), reach), turn("X", -half_bend))
    clip.rotations[:, hip] = quat.relative(pelvis, thigh)
    clip.rotations[:, knee] = turn("X", 2 * half_bend)
    clip.rotations[:, foot] = quat.relative(quat.multiply(thigh, clip.rotations[:, knee]), turn("X", pitch))


def pose(skeleton: Skeleton, clip: Clip, rotations: dict[str, Floats]) -> None:
    for name, rotation in rotations.items():
        clip.rotations[:, skeleton.index(name)] = rotation


def walk(skeleton: Skeleton) -> Clip:
    clip = Clip.at_rest(skeleton, 4 * CYCLE_FRAMES + 1, FPS)
    cycles = np.arange(clip.frame_count) / CYCLE_FRAMES
    sway, swing = np.sin(2 * np.pi * cycles), np.cos(2 * np.pi * cycles)
    bob = np.cos(4 * np.pi * (cycles - 0.27))
    clip.translations[:, 0] = vec.stack(2 * sway, 94.4 + 1.9 * bob, STRIDE * cycles)
    trunk = {
        "Hips": turn("YZX", -6 * swing, 2.5 * sway, 2),
        "Spine": turn("YZX", 3 * swing, -2 * sway, 1),
        "Spine1": turn("YZ", 4 * swing, -sway),
        "Spine2": turn("YX", 4 * swing, 0.7 * bob),
        "Neck": turn("YX", -3 * swing, 3),
        "Head": turn("YX", -2 * swing, -4 - bob),
    }
    pose(skeleton, clip, trunk)
    for side, x in SIDES:
        lag = 0.0 if x > 0 else 0.5
        ankle, pitch, toes = step(cycles + lag)
        pose_leg(skeleton, clip, side, ankle + np.array([7.5 * x, 0, -STRIDE * lag]), pitch)
        forearm_swing = x * np.cos(2 * np.pi * cycles - 0.5)
        limbs = {
            f"{side}ToeBase": turn("X", toes),
            f"{side}Shoulder": turn("YZ", 3 * swing, -5 * x),
            f"{side}Arm": turn("XZ", 3 + 19 * x * swing, -76 * x),
            f"{side}ForeArm": turn("Y", -x * (24 - 13 * forearm_swing)),
            f"{side}Hand": turn("YZ", 4 * x * forearm_swing, -8 * x),
        }
        pose(skeleton, clip, limbs)
    return clip


def wave(skeleton: Skeleton) -> Clip:
    clip = Clip.at_rest(skeleton, 106, FPS)
    seconds = np.arange(clip.frame_count) / FPS
    raised = ease(seconds, 0.1, 0.9) * (1 - ease(seconds, 2.6, 3.4))
    flutter = raised**3 * np.sin(2 * np.pi * 1.8 * seconds)
    clip.translations[:, 0] = vec.stack(2 * raised, 96.2 - 0.2 * raised, 0.0)
    rotations = {
        "Hips": turn("Z", raised),
        "Spine1": turn("ZY", -3 * raised, -4 * raised),
        "Spine2": turn("Z", -2 * raised + 0.5 * flutter),
        "Head": turn("ZX", 7 * raised, -3 * raised),
        "LeftShoulder": turn("Z", -5),
        "LeftArm": turn("XZ", 2, -76 + 4 * raised),
        "LeftForeArm": turn("Y", -14),
        "RightShoulder": turn("Z", 5 - 12 * raised),
        "RightArm": turn("YZX", 20 * raised, 76 - 66 * raised, -85 * raised + 3 * flutter),
        "RightForeArm": turn("Y", 14 + 72 * raised + 22 * flutter),
        "RightHand": turn("Y", 14 * raised**3 * np.sin(2 * np.pi * 1.8 * seconds - 0.8)),
    }
    pose(skeleton, clip, rotations)
    for side, x in SIDES:
        pose_leg(skeleton, clip, side, np.array([11 * x, 8, 0]), np.zeros(clip.frame_count))
    return clip


def write_robot_arm(path: Path) -> None:
    joints = {
        "Base": ((0, 0, 0), ("Yrotation",)),
        "Shoulder": ((0, 30, 0), ("Zrotation", "Xrotation", "Yrotation")),
        "Elbow": ((0, 45, 0), ("Xrotation",)),  # a hinge
        "Slider": ((0, 25, 0), ("Yposition",)),
        "Wrist": ((0, 15, 0), ("Yrotation", "Zrotation", "Xrotation")),
        "Gripper": ((0, 8, 0), ("Xrotation", "Yrotation", "Zrotation")),
    }
    offsets = np.array([offset for offset, _ in joints.values()])
    skeleton = Skeleton.from_offsets(list(joints), range(-1, 5), offsets, [EndSite(5, (0.0, 10.0, 0.0))])
    clip = Clip.at_rest(skeleton, 91, FPS)
    phase = np.linspace(0, 2 * np.pi, clip.frame_count)
    reach = 0.5 - 0.5 * np.cos(2 * phase)
    rotations = {
        "Base": turn("Y", 70 * np.sin(phase)),
        "Shoulder": turn("ZXY", 8 * np.sin(phase), 10 + 30 * reach, 10 * reach),
        "Elbow": turn("X", 85 - 25 * reach),
        "Wrist": turn("YZX", 30 * np.sin(phase), 10 * reach, 30 + 30 * reach),
        "Gripper": turn("XYZ", 10 * reach, 90 * reach, 5 * np.sin(phase)),
    }
    pose(skeleton, clip, rotations)
    clip.translations[:, skeleton.index("Slider"), 1] += 18 * reach
    write_bvh(path, skeleton, clip, channels=tuple(channels for _, channels in joints.values()))


def marker_places(skeleton: Skeleton, clip: Clip) -> tuple[list[str], Floats]:
    """Return the markers' labels, and their (frames, markers, 3) places in metres with Z up."""
    places: dict[str, tuple[str, tuple[float, ...]]] = {
        label: (bone, (x, y, z)) for label, bone, x, y, z in MIDDLE_MARKERS
    }
    for side, sense in SIDES:
        for label, bone, x, y, z in SIDE_MARKERS:
            places[side[0] + label] = bone.replace("*", side), (sense * x, y, z)
    labels, (bones, offsets) = list(places), zip(*places.values(), strict=True)
    positions = forward(skeleton, clip).points([skeleton.index(bone) for bone in bones], offsets)
    return labels, positions[..., [0, 2, 1]] * (0.01, -0.01, 0.01)


def walk_markers(skeleton: Skeleton, clip: Clip) -> Markers:
    """Return the walk as a lab records it: with noise, a few gaps, and the heels swapped for a while."""
    labels, positions = marker_places(skeleton, clip)
    positions = positions + np.random.default_rng(0).normal(0, 3e-4, positions.shape)
    for label, first in (("LASI", 20), ("RKNE", 45), ("STRN", 90)):
        positions[first : first + 12, labels.index(label)] = np.nan
    heels = [labels.index("LHEE"), labels.index("RHEE")]
    positions[64:110, heels] = positions[64:110, heels[::-1]]
    return Markers(labels, positions, FPS)


def main(folder: Path) -> None:
    skeleton = humanoid()
    write_bvh(folder / "walk.bvh", skeleton, walk(skeleton))
    write_bvh(folder / "wave.bvh", skeleton, wave(skeleton))
    write_robot_arm(folder / "robot_arm.bvh")
    write_markers(folder / "walk_markers.c3d", walk_markers(skeleton, walk(skeleton)))


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent)
