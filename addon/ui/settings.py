"""What the panels remember until Blender closes. Things are held by name, so nothing here can dangle."""

from typing import Any

from bpy.props import FloatProperty, IntProperty
from bpy.types import Context, PropertyGroup

from ..bridge.scene import clock
from ..core.tools.flight import FixFlight
from ..core.tools.grab import Grab
from ..core.tools.ik import FADE_SECONDS, SolveIk
from ..core.tools.path_options import WALK
from ..core.tools.physics import FollowThrough
from ..core.tools.retarget import RetargetOptions
from ..core.tools.synthesis import FollowPath
from ..operators.batch import FORMAT_ITEMS
from ..operators.options import choice, performer_names, property_of, saved


# Blender 4.2 never frees this function, and its wheel crashes at exit if this module keeps `bpy` itself alive.
def _redraw(settings: PropertyGroup, context: Context) -> None:
    for area in context.screen.areas if context.screen else ():
        area.tag_redraw()


def _fps(settings: PropertyGroup) -> float:
    windows = settings.id_data.windows
    return clock.fps(windows[0].scene) if windows else 1.0


def _metres(settings: PropertyGroup) -> float:
    windows = settings.id_data.windows
    return windows[0].scene.unit_settings.scale_length if windows else 1.0


def _of_grab(name: str) -> Any:
    option = Grab.options[name]
    return saved(option.label, option.description, option.default, update=_redraw)


class PanelSettings(PropertyGroup):
    bl_idname = "MOCAPSMITH_PG_settings"

    sets_range: saved("Set Range", "Give the scene the range and rate of the take that is chosen", True)
    on_ticked: saved("Tools on Ticked Takes", "Let buttons work on every ticked take, not on the one that plays", False)
    blend: saved("Blend", "Frames to ease in and out over, inside the range", 5, min=0)
    blend_auto: saved("Auto", "Ease over as many frames as the change needs", True)

    performer: saved(
        "Source",
        "The armature that has the motion",
        "",
        search=performer_names,
        search_options={"SORT"},
        update=_redraw,
    )
    show_labels: saved("Labels", "Show the name of every marker in the view", False, update=_redraw)
    likeness: property_of(RetargetOptions.options["likeness"])
    arm_spacing: property_of(RetargetOptions.options["arm_spacing"])
    keep_unmapped: property_of(RetargetOptions.options["keep_unmapped"], default=False)
    source: saved("Source", "The action to take motion from", "")

    terrain: saved("Terrain", "A mesh to walk on; empty for the floor at height zero", "")

    path: saved("Curve", "The curve to follow; empty for the selected or only one, or the last annotation", "")
    path_metres: saved("Speed", "The speed in metres a second, so that it suits any unit scale", WALK)
    path_speed: FloatProperty(
        name="Speed",
        description="How fast to go along the curve",
        min=1e-4,
        unit="VELOCITY",
        get=lambda settings: settings.path_metres / _metres(settings),
        set=lambda settings, speed: setattr(settings, "path_metres", speed * _metres(settings)),
    )
    start_standing: property_of(FollowPath.options["start_standing"])
    end_standing: property_of(FollowPath.options["end_standing"])
    library_index: saved("Take", "A take that new motion can be made of", -1)

    show_mass: saved("Centre of Mass", "Draw it, its path, and the support under it", True, update=_redraw)
    flight_retime: property_of(FixFlight.options["retime"])
    flight_height: property_of(FixFlight.options["height"])
    flight_distance: property_of(FixFlight.options["distance"])
    chain_stiffness: property_of(FollowThrough.options["stiffness"])

    show_ik: saved("Show Chain", "Draw the chain and its goal in the viewport", True, update=_redraw)
    ik_root: saved("Root", "The bone that stays put; empty for the selection's", "", update=_redraw)
    ik_tip: saved("Tip", "The bone whose tail moves; empty for the selection's", "", update=_redraw)
    ik_goal: choice(
        "Goal",
        "Where the tip goes",
        ("CURSOR", "3D Cursor", "To the 3D cursor"),
        ("OBJECT", "Object", "To an object, or to one of its bones"),
        ("PIN", "Pin", "It stays where it is on this frame"),
        update=_redraw,
    )
    ik_target: saved("Object", "The object to reach", "", update=_redraw)
    ik_target_bone: saved("Bone", "The bone whose head to reach", "", update=_redraw)
    ik_solver: property_of(SolveIk.options["solver"])
    ik_orientation: choice("Turn", "How the tip is turned", *SolveIk.options["orientation"].items)
    ik_pole: saved("Pole", "The object that the knee or elbow faces", "")
    ik_second_tip: saved("Tip 2", "Another bone to solve for at the same time", "")
    ik_second_target: saved("Goal 2", "Its object. With none, it stays where it is", "")

    grab_seconds: saved("Radius", "The radius in seconds, so that it suits any frame rate", FADE_SECONDS)
    grab_radius: IntProperty(
        name="Radius",
        description="On a capture, the frames on each side that a drag fades over. The wheel changes it too",
        min=1,
        soft_max=240,
        get=lambda settings: max(round(settings.grab_seconds * _fps(settings)), 1),
        set=lambda settings, frames: setattr(settings, "grab_seconds", frames / _fps(settings)),
        update=_redraw,
    )
    whole_body: _of_grab("whole_body")
    keep_turn: _of_grab("keep_turn")
    hold_feet: _of_grab("hold_feet")
    pin_left_hand: _of_grab("pin_left_hand")
    pin_right_hand: _of_grab("pin_right_hand")
    pin_left_foot: _of_grab("pin_left_foot")
    pin_right_foot: _of_grab("pin_right_foot")

    keep_lenses: saved("Keep Lenses", "Calibrate only places the scene's cameras, for which four points do", False)
    camera_index: saved("Camera", "The camera whose clip and offset are shown", 0, min=0)

    batch_folder: saved("From", "The folder of captures", "", subtype="DIR_PATH")
    batch_output: saved("To", "The folder to write to", "", subtype="DIR_PATH")
    batch_to: choice("Format", "The format to write", *FORMAT_ITEMS, default="glb")
    batch_recipe: saved("Recipe", "Optional steps to run on each clip", "", subtype="FILE_PATH")
    batch_character: saved("Character", "An optional file with an armature to retarget onto", "", subtype="FILE_PATH")
