"""What the user must be told about a solve: markers that do not fit, parts that were not seen, and twisted ones."""

import numpy as np

from ..anatomy.humanoid import HUMANOID, SIDES
from ..errors import MocapError, counted, length_text, listed
from ..math import filters
from ..math.vec import Floats
from ..model.markers import Markers
from . import joints
from .choosing import REMEDY
from .model import IS_ABOVE, Model, Posed, Poses
from .rigid import evenly, root_mean_square

POOR_FIT = 0.04  # metres: the RMS residual of a marker to warn of, and the median of a solve that has failed
FEW = 0.4  # of the markers; fewer do not show the body
HEIGHT = 1.75  # metres, of the humanoid
_SMALL = 0.55  # of that; few are captured who are smaller
_LONG_SECONDS = 0.5  # for a limb to be hidden
_WRUNG = 0.85  # of its range; nobody holds a joint twisted further for most of a take
_LIMBS = {"the upper body": "Spine", "the head": "Neck"} | {
    f"the {side.lower()} {limb}": side + bone for limb, bone in (("arm", "Arm"), ("leg", "UpLeg")) for side in SIDES
}


def fit_faults(markers: Markers, residuals: Floats, model: Model, poses: Poses) -> list[str]:
    """Return warnings about a solve, or refuse it. `residuals` are (frames, markers), with NaN where none was used."""
    errors = np.nan_to_num(root_mean_square(residuals))
    poor = listed([markers.name(column) for column in np.argsort(-errors).tolist() if errors[column] > POOR_FIT])
    if (typical := float(np.nanmedian(residuals))) > POOR_FIT:
        fault = f"The markers miss a body by {length_text(typical)}, most of all {poor}"
        raise MocapError(f"{fault}; check their labels and the unit, or {REMEDY}")
    warnings = [f"these markers fit badly, and are noisy or may be swapped: {poor}"] * bool(poor)
    if model.scale < _SMALL:
        size = f"the body is only {length_text(HEIGHT * model.scale)} tall"
        warnings.append(f"{size}; check the unit, and that these are places in the world and not in an image")
    if wrung := _wrung(model, poses.rows(evenly(len(residuals), 200))):
        warnings.append(
            f"these parts are twisted or crossed for most of the take, so check their labels: {listed(wrung)}"
        )
    return warnings


def unseen_parts(model: Model, residuals: Floats, fps: float) -> list[str]:
    """Return warnings about what no marker shows. `residuals` are (frames, points of the model)."""
    seen = np.isfinite(residuals)
    is_away = (counts := seen.sum(axis=1)) < FEW * counts.max()
    owns = {limb: IS_ABOVE[model.bones, HUMANOID.index(bone)] for limb, bone in _LIMBS.items()}
    bare, warnings = [limb for limb, own in owns.items() if not own.any()], []
    if named := [limb for limb in bare if "the upper body" not in bare or limb.endswith(("body", "leg"))]:
        warnings.append(f"these parts have no marker, and hold still: {', '.join(named)}")
    for limb in (limb for limb in owns if limb not in bare):
        hidden = filters.runs(~np.any(seen[:, owns[limb]], axis=1) & ~is_away)
        first, last = max(hidden, key=lambda run: run[1] - run[0], default=(0, 0))
        if last - first > _LONG_SECONDS * fps:
            warnings.append(f"{limb} is hidden from {first / fps:.1f} to {last / fps:.1f} s, where its pose is a guess")
    if away := int(is_away.sum()):
        warnings.append(f"most markers are missing on {counted(away, 'frame')}, where the pose is held or guessed")
    return warnings


def _wrung(model: Model, poses: Poses) -> list[str]:
    """Return the joints that are usually twisted as far as they go, and the legs if the knees have changed sides."""
    twists = np.median(poses.angles[..., 2], axis=0)
    is_wrung = (twists < _WRUNG * joints.LEAST[:, 2]) | (twists > _WRUNG * joints.MOST[:, 2])
    posed = Posed(model, poses)
    left, right = posed.in_bones(posed.joints[:, [HUMANOID.index(f"{side}Leg") for side in SIDES]])[:, 0, :, 0].T
    return [HUMANOID.names[joint] for joint in np.flatnonzero(is_wrung)] + ["the legs"] * bool(
        np.median(left - right) < 0
    )
