"""The names that a program can use. Each is a path, such as "operator freeze blend" or "flag convert --to glb"."""

import importlib
import inspect

import bpy


def operator_names():
    for name in dir(bpy.ops.mocapsmith):
        yield "operator", name
        for option in getattr(bpy.ops.mocapsmith, name).get_rna_type().properties:
            yield "operator", name, option.identifier
            for item in getattr(option, "enum_items", ()):
                yield "operator", name, option.identifier, item.identifier


def flag_names(parser):
    (commands,) = parser._subparsers._group_actions
    for command, own in commands.choices.items():
        for action in own._actions:
            for flag in action.option_strings:
                yield "flag", command, flag
                yield from (("flag", command, flag, str(choice)) for choice in action.choices or ())


def step_names(keys_by_step):
    for step, keys in keys_by_step.items():
        yield "step", step
        for key, option in keys.items():
            yield "step", step, key
            yield from (("step", step, key, item[0].lower()) for item in option.items)


def core_names(modules):
    """Yield what each module has, the members and fields of its classes, and the parameters of what can be called."""
    for module in modules:
        found = importlib.import_module(f"mocapsmith.{module}")
        for name in {*vars(found), *getattr(found, "__all__", ())}:
            if not name.startswith("_") and not inspect.ismodule(value := getattr(found, name)):
                yield "core", module, name
                yield from (("core", module, name, member) for member in _members(value))


def _members(value):
    if not getattr(value, "__module__", "").startswith(("mocapsmith", "bl_ext")):
        return []
    is_error = inspect.isclass(value) and issubclass(value, Exception) and "__init__" not in vars(value)
    parameters = [] if is_error or not callable(value) else inspect.signature(value).parameters
    return [name for name in (*parameters, *dir(value) * inspect.isclass(value)) if not name.startswith("_")]


CORE_MODULES = ["core", *(f"core.{name}" for name in ("quat", "euler", "edit", "ik", "retarget", "markers", "cameras"))]


def all_names(parser, keys_by_step):
    return {*operator_names(), *flag_names(parser), *step_names(keys_by_step), *core_names(CORE_MODULES)}
