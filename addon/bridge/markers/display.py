"""The geometry nodes that show one frame's markers. They look up only that frame, so a long take plays as fast."""

from typing import Any

import bpy
from bpy.types import NodeTree

from ..stored import SEEN

_RADIUS = 0.012  # metres


def marker_nodes(count: int, frames: int, start: int, step: float) -> NodeTree:
    """Return a node group for a mesh that has `count` vertices for each of its `frames`."""
    tree = bpy.data.node_groups.new("Mocapsmith Markers", "GeometryNodeTree")
    for side in ("INPUT", "OUTPUT"):
        tree.interface.new_socket("Geometry", in_out=side, socket_type="NodeSocketGeometry")

    def node(kind: str, *inputs: Any, **settings: Any) -> Any:
        """Add a node with its first inputs linked or set, and return its outputs."""
        made = tree.nodes.new(kind)
        made.location.x = 180 * len(tree.nodes)
        for name, value in settings.items():
            setattr(made, name, value)
        for socket, value in zip((each for each in made.inputs if each.enabled), inputs, strict=False):
            if isinstance(value, bpy.types.NodeSocket):
                tree.links.new(value, socket)
            elif value is not None:
                socket.default_value = value
        return [each for each in made.outputs if each.enabled]

    def math(operation: str, *inputs: Any) -> Any:
        return node("ShaderNodeMath", *inputs, operation=operation)[0]

    row = math("ROUND", math("MULTIPLY_ADD", node("GeometryNodeInputSceneTime")[1], 1 / step, -start / step))
    row = math("MINIMUM", math("MAXIMUM", row, 0), frames - 1)
    index, mesh = math("MULTIPLY_ADD", row, count, node("GeometryNodeInputIndex")[0]), node("NodeGroupInput")[0]
    seen = node("GeometryNodeInputNamedAttribute", SEEN, data_type="BOOLEAN")[0]
    place, is_seen = (
        node("GeometryNodeSampleIndex", mesh, field, index, data_type=kind)[0]
        for field, kind in ((node("GeometryNodeInputPosition")[0], "FLOAT_VECTOR"), (seen, "BOOLEAN"))
    )
    points, ball = node("GeometryNodePoints", count, place)[0], node("GeometryNodeMeshIcoSphere", _RADIUS, 1)[0]
    balls = node("GeometryNodeInstanceOnPoints", points, is_seen, ball)[0]
    node("NodeGroupOutput", node("GeometryNodeRealizeInstances", balls)[0])
    return tree
