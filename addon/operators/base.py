"""What all operators share: errors become reports, and a disabled button says why."""

from typing import Any

from bpy.types import Context, Operator

from ..core.errors import MocapError


class Tool(Operator):
    bl_options = {"REGISTER", "UNDO"}

    @classmethod
    def obstacle(cls, context: Context) -> str | None:
        """Why the tool cannot run now, if it cannot."""
        return None

    def run(self, context: Context) -> str:
        """Do the work, and return the line to report."""
        raise NotImplementedError

    @classmethod
    def poll(cls, context: Context) -> bool:
        if reason := cls.obstacle(context):
            cls.poll_message_set(reason)
        return not reason

    def execute(self, context: Context) -> set[str]:
        try:
            self.report({"INFO"}, self.run(context))
        except MocapError as error:
            self.report({"ERROR"}, str(error))
            return {"CANCELLED"}
        return {"FINISHED"}

    def warn(self, message: str) -> None:
        self.report({"WARNING"}, message)

    def given(self, name: str) -> Any:
        """The option's value if the caller set it, else None."""
        return getattr(self, name) if self.properties.is_property_set(name) else None


class ArmatureTool(Tool):
    @classmethod
    def obstacle(cls, context: Context) -> str | None:
        armature = context.active_object
        if armature is None or armature.type != "ARMATURE":
            return "Select an armature first"
        if armature.mode == "EDIT":
            return "Leave Edit Mode first"
        return None
