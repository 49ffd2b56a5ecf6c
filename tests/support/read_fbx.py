"""Print as JSON what ufbx reads in an FBX file. This runs in the environment that has ufbx."""

import json
import os
import sys

import ufbx

scene = ufbx.load_file(sys.argv[1])
metres, rate, nodes = scene.settings.unit_meters, scene.settings.frames_per_second, list(scene.nodes)


def numbers(value, names="xyz"):
    return [getattr(value, name) for name in names]


def transform(local):
    return [numbers(local.translation), numbers(local.rotation, "xyzw"), numbers(local.scale)]


def clip(stack):
    count = round((stack.time_end - stack.time_begin) * rate) + 1
    times = [stack.time_begin + row / rate for row in range(count)]
    rows = [[transform(ufbx.evaluate_transform(stack.anim, node, time)) for node in nodes] for time in times]
    return {"times": times, "end": stack.time_end, "transforms": rows}


content = {
    "metres": metres,
    "up": "XXYYZZ"[int(scene.settings.axes.up)],
    "names": [node.name for node in nodes],
    "parents": [node.parent.typed_id if node.parent else -1 for node in nodes],
    "joints": [node.name for node in nodes if node.bone],
    "meshes": [node.name for node in nodes if node.mesh],
    "textures": [len(texture.content) for texture in scene.textures],
    "rest": [transform(node.local_transform) for node in nodes],
    "clips": {stack.name: clip(stack) for stack in scene.anim_stacks},
}
print(json.dumps(content), flush=True)
os._exit(0)  # the bindings can crash while they free the scene
