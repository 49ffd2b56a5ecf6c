"""Runs inside Blender's window, and goes through the scripts beside it."""

import os
import sys
import time
import traceback
from pathlib import Path

import bpy

sys.path.insert(0, str(Path(__file__).parent))

import film
import manners
import mouse
import redo_panels
import stage
import tutorials


def all_of_it():
    yield from stage.arrange()
    if "MOCAPSMITH_PICTURES" in os.environ:
        scripts = (*tutorials.ALL, film.capture_to_character)
    else:
        scripts = (*tutorials.ALL, *redo_panels.ALL, *manners.ALL)
    for script in scripts:
        began = time.monotonic()
        yield from stage.new_scene()
        yield from script()
        print(f"done: {script.__name__} in {time.monotonic() - began:.0f} s", flush=True)
    print("All steps passed, with Cancel shown as", bpy.app.translations.pgettext_iface("Cancel"))


def tick():
    try:
        next(steps)
        return 0.001
    except StopIteration:
        pass
    except Exception:
        traceback.print_exc()
    sys.stdout.flush()
    os._exit(0)


steps, view = all_of_it(), bpy.context.preferences.view
view.show_splash, view.language = False, os.environ["MOCAPSMITH_WINDOW_LANGUAGE"]
view.ui_scale = mouse.SCALE
view.use_translate_interface = view.use_translate_tooltips = view.use_translate_new_dataname = True
mouse.prepare()
bpy.app.timers.register(tick, first_interval=1, persistent=True)
