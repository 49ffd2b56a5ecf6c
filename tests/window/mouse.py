"""A mouse and a keyboard inside Blender's window. Each `yield` lets Blender handle their events and redraw.

Blender does not tell where it has put a button. So the pointer sweeps over a region, and at each place Blender is asked
which button it is over, as its own Online Manual and Copy Python Command entries ask.
"""

import os
import string
import time
from pathlib import Path

import bpy
import numpy as np
from bpy_extras.view3d_utils import location_3d_to_region_2d

FOLDER = Path(os.environ["MOCAPSMITH_WINDOW_FOLDER"])
SCALE = float(os.environ["MOCAPSMITH_WINDOW_SCALE"])  # pixels to a point of the interface
ROW = round(18 * SCALE) + 2  # pixels, the height of a button

_ASK = "F19"  # no keymap has this key
_DIGITS = ("ZERO", "ONE", "TWO", "THREE", "FOUR", "FIVE", "SIX", "SEVEN", "EIGHT", "NINE")
_SCROLLS = (None, "PAGE_DOWN", "PAGE_DOWN", "PAGE_UP", "PAGE_UP", "PAGE_UP")
_sweep = {"region": None, "seen": [], "count": 0, "name": ""}
_remembered = {}  # where each button was last found
_open_panels = {}
_pointer = [0, 0]


class NoteName(bpy.types.Operator):
    """This stands where Blender would open its manual for the button under the pointer, and notes its name."""

    bl_idname, bl_label = "wm.doc_view_manual", "Note Name"
    doc_id: bpy.props.StringProperty()

    def execute(self, context):
        _sweep["name"] = self.doc_id + "$"  # the mark tells an option from one whose name is longer
        return {"FINISHED"}


class Sweep(bpy.types.Operator):
    """This lets all events pass, and on each press of one key notes what the pointer is over."""

    bl_idname, bl_label = "test.sweep", "Sweep"

    def invoke(self, context, event):
        context.window_manager.modal_handler_add(self)
        return {"RUNNING_MODAL"}

    def modal(self, context, event):
        if event.type != _ASK:
            return {"PASS_THROUGH"}
        if event.value == "PRESS":
            _sweep["name"], (window, area, region) = "", _sweep["region"]
            with context.temp_override(window=window, area=area, region=region):
                bpy.ops.wm.doc_view_manual_ui_context()
                if bpy.ops.ui.copy_python_command_button.poll():
                    bpy.ops.ui.copy_python_command_button()
                    _sweep["name"] = context.window_manager.clipboard.removeprefix("bpy.ops.")
            _sweep["seen"].append((_sweep["name"], event.mouse_x, event.mouse_y))
        return (
            {"FINISHED"} if event.value == "RELEASE" and len(_sweep["seen"]) == _sweep["count"] else {"RUNNING_MODAL"}
        )


class Header(bpy.types.Operator):
    """A panel's header is no button, so this blank one is put into it, to be found by."""

    bl_idname, bl_label = "test.header", "Header"
    panel: bpy.props.StringProperty()

    def execute(self, context):
        return {"CANCELLED"}


def prepare():
    panels = [getattr(bpy.types, name) for name in dir(bpy.types) if name.startswith("MOCAPSMITH_PT_")]
    panels.sort(key=lambda panel: getattr(panel, "bl_order", 0))
    for panel in reversed(panels):
        bpy.utils.unregister_class(panel)
    for each in (NoteName, Sweep, Header, *map(_marked, panels)):
        bpy.utils.register_class(each)


def _marked(panel):
    name, own_header, own_body = (
        panel.bl_idname.partition("PT_")[2],
        getattr(panel, "draw_header_preset", None),
        panel.draw,
    )

    def draw_header_preset(self, context):
        _open_panels[name] = False
        self.layout.operator(Header.bl_idname, text="", icon="BLANK1", emboss=False).panel = name
        if own_header:
            own_header(self, context)

    def draw(self, context):
        _open_panels[name] = True
        own_body(self, context)

    panel.draw_header_preset, panel.draw = draw_header_preset, draw
    return panel


def window():
    """Return the window in front, which is the file dialog while that is open."""
    return bpy.context.window_manager.windows[-1]


def region_of(kind="WINDOW", area_type="VIEW_3D"):
    area = next(area for area in window().screen.areas if area.type == area_type)
    return window(), area, next((region for region in area.regions if region.type == kind), None)


def settle(ticks=2):
    for _ in range(ticks):
        yield


def until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "it did not happen in time"
        yield


def until_done(condition, seconds=120):
    """Wait for the work of another process, which may have to share this one's core."""
    yield from until(lambda: condition() or time.sleep(0.15), seconds)


def pause(seconds):
    end = time.monotonic() + seconds
    yield from until(lambda: time.monotonic() > end)


def _event(kind, value="NOTHING", **more):
    window().event_simulate(kind, value, x=_pointer[0], y=_pointer[1], **more)


def _go(x, y):
    for _pointer[:] in ((round(x) + 1, round(y)), (round(x), round(y))):  # the first only leaves the last button
        _event("MOUSEMOVE")


def move(x, y):
    _go(x, y)
    yield


def press(kind, **modifiers):
    _event(kind, "PRESS", **modifiers)
    _event(kind, "RELEASE", **modifiers)
    if kind in ("RET", *_DIGITS):  # a button that a key presses flashes before it acts
        yield
        yield from pause(0.05)
    yield from settle()


def hold(x, y, **modifiers):
    yield from move(x, y)
    yield
    _event("LEFTMOUSE", "PRESS", **modifiers)
    yield


def release():
    _event("LEFTMOUSE", "RELEASE")
    yield from settle()


def click_at(x, y, **modifiers):
    yield from hold(x, y, **modifiers)
    yield from release()


def glide(dx, dy, steps=3):
    """Move the pointer by so many points, and return the pixel at which it has ended."""
    x, y = _pointer
    for step in range(1, steps + 1):
        yield from move(x + dx * SCALE * step / steps, y + dy * SCALE * step / steps)
    return tuple(_pointer)


def write(text):
    """Replace the text of the field that is being edited, and press Enter."""
    _event("A", "PRESS", ctrl=True)
    _event("A", "RELEASE", ctrl=True)
    for letter in text:
        kind = letter.upper() if letter in string.ascii_letters else "PERIOD"
        _event(kind, "PRESS", unicode=letter)
        _event(kind, "RELEASE")
    yield from settle()
    yield from press("RET")


def _look(place, points):
    """Return what is under each of `points`. At None, the pointer stays where it is."""
    _sweep.update(region=place, seen=[], count=len(points))
    with bpy.context.temp_override(window=place[0]):
        bpy.ops.test.sweep("INVOKE_DEFAULT")
    for point in points:
        if point:
            _go(*point)
        _event(_ASK, "PRESS")
        _event(_ASK, "RELEASE")
    yield from until(lambda: len(_sweep["seen"]) == len(points))
    return _sweep["seen"]


def buttons(place):
    """Return each button of a region that can be seen, with the places where it was met."""
    region, found = place[2], {}
    tabs = 26 if (place[1].type, region.type) == ("VIEW_3D", "UI") else 4  # over these, the last button stays lit
    step, right, top = 17 * SCALE, region.x + region.width - tabs * SCALE, region.y + region.height - 5 * SCALE
    across = np.arange(region.x + 14 * SCALE, right, 2 * ROW if region.width > 500 * SCALE else step)
    points = [(x, y) for y in np.arange(top, region.y, -step) for x in across]
    yield from move(*points[0])  # until a redraw, the button that was last clicked stays lit
    for name, x, y in (yield from _look(place, points)):
        found.setdefault(name, []).append((x, y))
    return found


def _scroll(place, key):
    if key:
        yield from move(place[2].x + 12 * SCALE, place[2].y + place[2].height - 50 * SCALE)
        yield from press(key)


def find(*words, place=None):
    """Return a place on the first button whose name has all `words`. The sidebar is scrolled to show it."""
    place = place or region_of("UI")

    def fits(name):
        return all(word in name for word in words)

    if (last := _remembered.get((words, place[2].type))) and fits((yield from _look(place, [last]))[0][0]):
        return last
    for scroll in _SCROLLS:
        yield from _scroll(place, scroll)
        found = yield from buttons(place)
        for name, points in found.items():
            if fits(name):
                row = [point for point in points if point[1] == points[0][1]]
                # Past a number's arrow, but not far: in a redo panel, a button stays lit over the blank beside it.
                _remembered[words, place[2].type] = row[min((len(row) - 1) // 2, 2)]
                return _remembered[words, place[2].type]
    raise AssertionError(f"no button has {words}, among {sorted(found)}")


def click(*words, place=None):
    yield from click_at(*(yield from find(*words, place=place)))


def _walk_menu(place, words):
    """Go down the open menu, and press Enter on the entry whose name has all `words`. Say whether there is one."""
    seen = []
    while True:
        yield from press("DOWN_ARROW")
        ((name, *_),) = yield from _look(place, [None])
        if all(word in name for word in words):
            yield from press("RET")
            return True
        if name in seen or words[0] not in name:
            yield from press("ESC")
            return False
        seen.append(name)


def choose(*words):
    """Choose from a menu in the lowest open panel. A menu's button has no name, so each row with none is tried."""
    place = region_of("UI")
    for scroll in _SCROLLS:
        yield from _scroll(place, scroll)
        found, middle = (yield from buttons(place)), place[2].x + place[2].width // 2
        headers = {name: points[0][1] for name, points in found.items() if "test.header" in name}
        unfolded = [y for name, y in headers.items() if _open_panels[name.split('"')[1]]]
        top = min([place[2].y + place[2].height, *unfolded])
        bottom = max(y for y in (place[2].y, *headers.values()) if y < top)
        rows = [y for x, y in found[""] if abs(x - middle) < ROW / 2 and bottom + ROW / 2 < y < top - ROW / 2]
        for y in sorted(set(rows), key=lambda y: (y != _remembered.get(words[0]), -y)):
            frame = bpy.context.scene.frame_current
            yield from click_at(middle, y)
            if (yield from _walk_menu(place, words)):
                _remembered[words[0]] = y
                return
            if bpy.context.scene.frame_current != frame:  # with no menu open, the arrow key has gone to another key
                bpy.context.scene.frame_set(frame)
    raise AssertionError(f"no menu has {words}")


def pick(*words, item, place):
    """Open an option's list of choices, and press the number of its `item`, counted from 1."""
    yield from click(*words, place=place)
    yield from press(_DIGITS[item])


def fill(*words, text, place=None):
    yield from click(*words, place=place)
    yield from write(text)


def show_panels(*names):
    """Click headers until the named panels are open, and all others but the first are folded."""
    for wanted in (False, True):
        for name in list(reversed(_open_panels)) if not wanted else names:
            if name != "start" and _open_panels.get(name, False) != wanted == (name in names):
                _, y = yield from find("test.header", f'"{name}"')
                yield from click_at(region_of("UI")[2].x + 3 * ROW, y)
                yield from pause(0.35)  # the panels slide
                assert _open_panels[name] == wanted, name


def show_tab(name):
    """Click down the sidebar's tabs until the one with that name is open."""
    sidebar = region_of("UI")[2]
    for y in np.arange(sidebar.y + sidebar.height - 30 * SCALE, sidebar.y, -35 * SCALE):
        if sidebar.active_panel_category != name:
            yield from click_at(sidebar.x + sidebar.width - ROW / 2, y)
    assert sidebar.active_panel_category == name


def on_screen(point):
    region = region_of()[2]
    x, y = location_3d_to_region_2d(region, region.data, point)
    return region.x + x, region.y + y


def on_timeline(frame, height):
    region = region_of(area_type="DOPESHEET_EDITOR")[2]
    return region.x + region.view2d.view_to_region(frame, 0, clip=False)[0], region.y + height


def over_view():
    region = region_of()[2]
    yield from move(region.x + region.width * 0.65, region.y + region.height * 0.7)


def redo_panel():
    """Return the redo panel, and unfold it if it is folded."""
    place = region_of("HUD")
    assert place[2], "there is no redo panel"
    assert place[2].width > 1, "the redo panel is hidden"
    if place[2].height < 2 * ROW:
        yield from click_at(place[2].x + 2 * ROW, place[2].y + place[2].height // 2)
        yield from pause(0.35)
    return place


def file_dialog(path, **options):
    """Type `path` into the file dialog that is opening, set the `options` at its side, and press its button."""
    yield from until(lambda: any(area.type == "FILE_BROWSER" for area in window().screen.areas))
    yield from settle(4)
    yield from fill(".directory$", text=f"{path.parent}/", place=region_of("UI", "FILE_BROWSER"))
    yield from fill(".filename$", text=path.name, place=region_of("EXECUTE", "FILE_BROWSER"))
    for name, text in options.items():
        side = region_of("TOOL_PROPS", "FILE_BROWSER")
        yield from click(f".{name}$", place=side) if text is None else fill(f".{name}$", text=text, place=side)
    if len(bpy.context.window_manager.windows) > 1:
        yield from click("file.execute", place=region_of("EXECUTE", "FILE_BROWSER"))
    yield from until(lambda: len(bpy.context.window_manager.windows) == 1)
    yield from settle(4)


def drop(path, x, y):
    """Call what Blender calls when a file is let go of there, since no event can be simulated for that."""
    yield from move(x, y)
    front, area, region = region_of()
    with bpy.context.temp_override(window=front, area=area, region=region):
        bpy.ops.wm.drop_import_file("INVOKE_DEFAULT", True, directory=f"{path.parent}/", files=[{"name": path.name}])
    yield from settle(4)


def picture(name):
    """For people to look at: whoever started Blender takes it, and removes the request."""
    if "MOCAPSMITH_PICTURES" in os.environ:
        yield from pause(0.4)
        (FOLDER / f"{name}.request").touch()
        yield from until(lambda: not (FOLDER / f"{name}.request").exists())
