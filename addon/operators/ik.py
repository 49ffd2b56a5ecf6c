"""Dragging a handle or an IK chain. The other IK tools are declared in core/tools."""

from typing import Any

from bpy.types import Context, Event

from ..bridge.commit.host import SceneHost
from ..bridge.rig.choosing import active_rig
from ..core.edit.grab import LIMB_HANDLES, handle_label
from ..core.tools.grab import Grab
from ..core.tools.grab_options import PINS
from ..core.tools.ik import ChainOptions, chain_ends
from . import pointer
from .modal import Follower, LiveOperator
from .options import bones_of, property_of, unsaved
from .pointer import Pointer
from .tools import ToolOperator, given_options, run_tool, with_options

TOOL = "mocapsmith.handles"  # the Mocap tool in the toolbar
TOOL_SETTINGS = ("whole_body", "keep_turn", "hold_feet", *PINS.values())  # those of Grab that the Mocap tool keeps

_ChainOptions: Any = with_options(ChainOptions)
_GrabOptions: Any = with_options(Grab)


def is_tool_active(context: Context) -> bool:
    tool = context.mode in ("OBJECT", "POSE") and context.workspace.tools.from_space_view3d_mode(context.mode)
    return bool(tool and tool.idname == TOOL)


def tool_radius(context: Context) -> int:
    return int(context.window_manager.mocapsmith.grab_radius)


class DragHandle(_GrabOptions, LiveOperator, ToolOperator):
    """Drag to move this part of the body"""

    bl_idname = "mocapsmith.drag_handle"
    bl_label = "Grab"
    bl_options = {"REGISTER", "UNDO", "BLOCKING", "INTERNAL"}
    tool, is_held, hint = Grab, True, pointer.HINT

    @classmethod
    def description(cls, context: Context, properties: Any) -> str:
        pinning = ". Ctrl-click to pin it, or to let it go" * (properties.handle in LIMB_HANDLES)
        return f"Drag to move the {handle_label(properties.handle).lower()}{pinning}"

    def invoke(self, context: Context, event: Event) -> set[str]:
        settings = context.window_manager.mocapsmith
        if event.ctrl and self.handle in PINS:
            setattr(settings, PINS[self.handle], not getattr(settings, PINS[self.handle]))
            return {"CANCELLED"}
        for name in TOOL_SETTINGS:
            setattr(self, name, getattr(settings, name))
        self.radius = tool_radius(context)
        return super().invoke(context, event)

    def follower(self, context: Context, event: Event) -> Follower:
        return Pointer(self, context, event, given_options(self.properties, Grab))

    def confirm(self, context: Context) -> set[str]:
        context.window_manager.mocapsmith.grab_radius = self.radius
        return self.execute(context) if any(self.offset) else {"CANCELLED"}

    def run(self, context: Context) -> str:
        if self.options.is_repeat:  # the timeline shows the radius that the redo panel has
            context.window_manager.mocapsmith.grab_radius = self.radius
        return super().run(context)


class DragIk(_ChainOptions, LiveOperator):
    """Drag the tip of the selected chain with the mouse. The result is a Grab step"""

    bl_idname = "mocapsmith.drag_ik"
    bl_label = "Drag IK"
    hint = pointer.HINT

    offset: unsaved("Move", "How far the tip moves", (0.0, 0.0, 0.0), subtype="TRANSLATION")
    radius: property_of(Grab.options["radius"])

    def draw(self, context: Context) -> None:
        bones = bones_of(active_rig(context))
        self.draw_sections({"": ["root", "tip", "offset", "orientation", "radius"]}, {"root": bones, "tip": bones})

    def follower(self, context: Context, event: Event) -> Follower:
        self.radius = self.given("radius") or tool_radius(context)
        follow = Pointer(self, context, event, self._as_grab(SceneHost(context, active_rig(context))))
        follow.jump_to_handle(context)
        return follow

    def run(self, context: Context) -> str:
        return run_tool(self, context, Grab, self._as_grab(SceneHost(context, active_rig(context)))).report

    def _as_grab(self, host: SceneHost) -> dict[str, Any]:
        """Settle the chain's ends, and return the options of the Grab that does the same."""
        root, tip = chain_ends(host, self.properties.root, self.properties.tip)
        self.root, self.tip = host.skeleton.names[root], host.skeleton.names[tip]
        given = {"handle": "TIP", "root": self.root, "tip": self.tip, "offset": tuple(self.offset)}
        return (
            given
            | {"keep_turn": self.orientation != "FREE"}
            | ({"radius": self.radius} if self.given("radius") else {})
        )
