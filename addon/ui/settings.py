"""What the panels remember until Blender closes. Things are held by name, so nothing here can dangle."""

from bpy.props import BoolProperty, EnumProperty, IntProperty, StringProperty
from bpy.types import Context, PropertyGroup

from ..core.tools.ik import SolveIk
from ..core.tools.retarget import RetargetOptions
from ..operators.batch import FORMAT_ITEMS
from ..operators.tools import property_of


def _redraw(settings: PropertyGroup, context: Context) -> None:
    if context.area:
        context.area.tag_redraw()


class Settings(PropertyGroup):
    bl_idname = "MOCAPSMITH_PG_settings"

    blend: IntProperty(name="Blend", description="Frames to ease in and out over, inside the range", default=5, min=0)

    performer: StringProperty(
        name="Source", description="The armature that has the motion; empty for the other selected one"
    )
    likeness: property_of(RetargetOptions.options["likeness"])
    arm_spacing: property_of(RetargetOptions.options["arm_spacing"])
    keep_unmapped: property_of(RetargetOptions.options["keep_unmapped"], default=False)
    source: StringProperty(name="Source", description="The action to take motion from")

    terrain: StringProperty(name="Terrain", description="A mesh to walk on; empty for the floor at height zero")

    show_ik: BoolProperty(
        name="Show Chain", description="Draw the chain and its goal in the viewport", default=True, update=_redraw
    )
    ik_root: StringProperty(
        name="Root", description="The bone that stays put; empty for the selection's", update=_redraw
    )
    ik_tip: StringProperty(
        name="Tip", description="The bone whose tail moves; empty for the selection's", update=_redraw
    )
    ik_goal: EnumProperty(
        name="Goal",
        description="Where the tip goes",
        items=(
            ("CURSOR", "3D Cursor", "To the 3D cursor"),
            ("OBJECT", "Object", "To an object, or to one of its bones"),
            ("PIN", "Pin", "It stays where it is on this frame"),
        ),
        update=_redraw,
    )
    ik_target: StringProperty(name="Object", description="The object to reach", update=_redraw)
    ik_target_bone: StringProperty(name="Bone", description="The bone whose head to reach", update=_redraw)
    ik_solver: property_of(SolveIk.options["solver"])
    ik_orientation: EnumProperty(
        name="Turn", description="How the tip is turned", items=SolveIk.options["orientation"].items
    )
    ik_pole: StringProperty(name="Pole", description="The object that the knee or elbow faces")
    ik_second_tip: StringProperty(name="Tip 2", description="Another bone to solve for at the same time")
    ik_second_target: StringProperty(name="Goal 2", description="Its object. With none, it stays where it is")

    batch_folder: StringProperty(name="From", description="The folder of captures", subtype="DIR_PATH")
    batch_output: StringProperty(name="To", description="The folder to write to", subtype="DIR_PATH")
    batch_to: EnumProperty(name="Format", description="The format to write", items=FORMAT_ITEMS, default="glb")
    batch_recipe: StringProperty(name="Recipe", description="Optional steps to run on each clip", subtype="FILE_PATH")
    batch_character: StringProperty(
        name="Character", description="An optional file with an armature to retarget onto", subtype="FILE_PATH"
    )
