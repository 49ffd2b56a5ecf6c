"""Find what is wrong with a clip, and on which frames."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..anatomy.feet import Foot, lowest_points
from ..anatomy.figure import has_calibration_frame
from ..errors import listed
from ..math import filters, vec
from ..math.vec import Bools
from ..model.actor import Actor
from ..model.clip import Clip
from ..model.kinematics import all_positions, forward
from .contacts import slips
from .jitter import find_spikes

_SLIDE, _DEPTH = 0.02, 0.01  # the least that is reported, as shares of the skeleton's size, which is about a leg
_LANDING_FPS = 20  # a foot takes one frame at this rate to land or lift off


class Finding(NamedTuple):
    kind: str  # CALIBRATION, SLIDE, PENETRATION or SPIKE
    first: int
    last: int
    joints: str = ""
    length: float = 0.0  # of a slide, or the depth below the floor


def check_clip(actor: Actor, clip: Clip, feet: Sequence[Foot], contacts: Bools, floor: float) -> list[Finding]:
    """Return the calibration frame, foot slides, floor penetrations and spikes of `clip`, in order of time."""
    skeleton, skip = actor.skeleton, int(has_calibration_frame(clip))
    pose, findings = forward(skeleton, clip), [Finding("CALIBRATION", 0, 0)] * skip
    for index, foot in enumerate(feet):
        steps = slips(actor, clip, foot, contacts[:, index])
        for first, last in filters.runs(np.any(contacts[:, index], axis=-1)):
            edge = max(round(clip.fps / _LANDING_FPS), 1)  # landing and lifting off are no slide
            length = float(vec.norm(np.cumsum(steps[first + edge : max(last - edge, 0)], axis=0)).max(initial=0.0))
            if length > _SLIDE * skeleton.size:
                findings.append(Finding("SLIDE", first, last, skeleton.names[foot.leg.end], length))

    owners = np.array([*range(len(skeleton)), *(site.joint for site in skeleton.end_sites)])
    in_feet = {joint for foot in feet for joint in skeleton.subtree(foot.leg.end)}
    # Where there is a mesh, a bone that carries none of it cannot be seen to sink.
    seen = range(len(skeleton)) if actor.skin is None else actor.skin.without_props().joints
    is_body = np.isin(owners, list(set(skeleton.subtree(actor.centre)).intersection(seen) - in_feet))
    depths, owners = floor - all_positions(skeleton, pose)[:, is_body] @ actor.up, owners[is_body]
    if feet:
        depths = np.concatenate([depths, floor - lowest_points(actor, clip, feet)], axis=1)
        owners = np.append(owners, [foot.leg.end for foot in feet])
    depths[:skip] = 0.0
    for first, last in filters.runs(depths.max(axis=1, initial=0.0) > _DEPTH * skeleton.size):
        deepest = depths[first : last + 1].max(axis=0)
        name = skeleton.names[owners[np.argmax(deepest)]]
        findings.append(Finding("PENETRATION", first, last, name, float(deepest.max())))

    spikes = np.logical_or(*find_spikes(clip, skeleton.size))
    for frame in np.flatnonzero(spikes.any(axis=1)).tolist():
        names = [skeleton.names[joint] for joint in np.flatnonzero(spikes[frame])]
        findings.append(Finding("SPIKE", frame, frame, listed(names, 2)))
    return sorted(findings, key=lambda finding: finding.first)
