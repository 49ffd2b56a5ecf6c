"""Follow Path on a camera or any other object."""

from typing import Any

import numpy as np
from bpy.types import Context, Object

from ...core.errors import MocapError
from ...core.math import axes
from ...core.math.polyline import Polyline
from ...core.math.vec import Floats
from ...core.model.frames import frames_between
from ...core.paths import frames as curve_frames
from ...core.paths.animation import Aim, Centre, PathAnimation
from ...core.tools import path_options
from ...core.tools.declaration import stored
from ...core.tools.host import EARTH
from ...core.tools.path_options import ObjectPath
from ...core.tools.steps import Step
from .. import compat
from ..scene import clock, curve_objects, links, objects
from ..scene.surfaces import MeshSurface
from ..takes import origins
from ..takes.origins import Origin
from . import object_keys, targets

_NORMAL_SECONDS = 0.08  # of smoothing, so that an edge of the mesh is no jolt


def follow(context: Context, obj: Object, given: dict[str, Any], warnings: list[str]) -> PathAnimation:
    """Key `obj` along a curve, and keep the options with its action."""
    eased = {end: True for end, ease in (("start_standing", "ease_in"), ("end_standing", "ease_out")) if ease in given}
    given = {"first_frame": context.scene.frame_start} | eased | given
    options, fps, names = ObjectPath(**given), clock.fps(context.scene), _object_names(stored(given))
    if obj.name in names:
        raise MocapError(f'"{obj.name}" cannot follow or look at itself; choose another object')
    curve = _polyline(context, str(options.curve), warnings).repeated(options.laps)
    ground = MeshSurface.of(context, objects.find_object(options.terrain)) if options.terrain else None
    curve = ground.lay(curve) if ground else curve
    kind = _orientation(options, given)
    curve = ground.lifted(curve, options.height, along_normals=kind == "SURFACE") if ground else curve
    easing = options.ease_in * options.start_standing, options.ease_out * options.end_standing
    animation = PathAnimation.of(
        curve,
        fps,
        options.pace(context.scene.unit_settings.scale_length),
        options.duration,
        varies=options.vary_speed,
        easing=easing,
    )
    frames, places = given["first_frame"] + animation.rows, animation.places
    frames_between(int(frames[0]), int(np.ceil(frames[-1])))  # Blender's frames have an end
    normals = ground.normals_along(places, _NORMAL_SECONDS * fps) if ground else None
    aim = _aim(context, animation, options, kind, frames, normals, warnings)
    rotations = aim and curve_frames.rotations(*aim, *_own_axes(obj, options.forward))
    name = f"{obj.name} along {options.curve}"
    warnings += object_keys.key_in_world(
        context, obj, name, frames, animation.places, rotations, replaces=_is_untouched(obj)
    )
    tags = {name: links.tag("OBJECT", name) for name in names}
    Origin(Step(origins.PATH, stored(given), tags=tags), str(options.curve)).save_as_made(
        obj, obj.animation_data.action
    )
    context.scene.frame_end = max(context.scene.frame_end, int(np.ceil(frames[-1])))
    return animation


def _is_untouched(obj: Object) -> bool:
    """Say whether the object's keys are from an earlier Follow Path, and are neither edited nor used elsewhere."""
    action = compat.active_action(obj)
    return origins.is_as_made(obj, action) and action is not None and action.users == 1 + action.use_fake_user


def follows_path(obj: Object) -> bool:
    return (origin := Origin.load(compat.active_action(obj))) is not None and origin.step.tool == origins.PATH


def options_of(obj: Object) -> dict[str, Any]:
    """Return the options that the object was keyed with, with the names that their objects have now."""
    if (origin := Origin.load(compat.active_action(obj))) is None or origin.step.tool != origins.PATH:
        raise MocapError(f'"{obj.name}" follows no path yet; use Follow Path first')
    try:
        now = {name: links.find("OBJECT", name, tag).name for name, tag in origin.step.tags.items()}
    except MocapError as error:
        raise MocapError(f"The keys stay as they are, because {error}") from None

    def renamed(values: dict[str, Any]) -> dict[str, Any]:
        return {key: now.get(value, value) if _picks_object(key) else value for key, value in values.items()}

    options = renamed(origin.step.options)
    return options | {"centres": [path_options.LaterCentre(**renamed(each)) for each in options.get("centres", ())]}


def _picks_object(name: str) -> bool:
    return name in ObjectPath.options and ObjectPath.options[name].picks == "OBJECT"


def _object_names(options: dict[str, Any]) -> list[str]:
    tables = options, *options.get("centres", ())
    return [value for table in tables for key, value in table.items() if _picks_object(key) and value]


def _polyline(context: Context, name: str, warnings: list[str]) -> Polyline:
    return curve_objects.polyline_of(context, objects.find_object(name), warnings)


def _orientation(options: ObjectPath, given: dict[str, Any]) -> str:
    if options.orientation != "AUTO":
        return options.orientation
    if options.target or options.centres or "point" in given:
        return "TARGET"
    return "SURFACE" if options.terrain else "UPRIGHT"


def _aim(
    context: Context,
    animation: PathAnimation,
    options: ObjectPath,
    kind: str,
    frames: Floats,
    normals: Floats | None,
    warnings: list[str],
) -> Aim | None:
    if kind == "SURFACE":
        if normals is None:
            raise MocapError("There is no surface to stand on; choose a terrain")
        return animation.on_surface(normals)
    if kind == "BANK":
        return animation.banked(objects.gravity_of(context.scene) or EARTH, options.bank)
    if kind == "AHEAD":
        return animation.looking_ahead(options.ahead)
    if kind != "TARGET":
        return None if kind == "KEEP" else animation.tangential(kind)

    def points(centre: path_options.CentreOptions) -> Floats:
        if not centre.target:
            return np.array([centre.point])
        if curve_objects.is_curve(objects.find_object(centre.target)):
            return animation.along(_polyline(context, centre.target, warnings))
        return targets.pose_of(context, objects.find_object(centre.target), centre.target_bone, frames).positions[:, 0]

    later = [Centre(points(each), each.frame - frames[0]) for each in options.centres]
    ups = animation.along(_polyline(context, options.up_curve, warnings)) if options.up_curve else None
    return animation.looking_at([Centre(points(options), -np.inf), *later], options.move_time, ups)


def _own_axes(obj: Object, forward: str) -> tuple[Floats, Floats]:
    if forward == "AUTO":
        forward = "-Z" if obj.type in ("CAMERA", "LIGHT", "SPEAKER") else "-Y"
    return axes.vector(forward), axes.vector("Y" if forward.endswith("Z") else "Z")
