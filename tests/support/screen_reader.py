#!/usr/bin/python3
"""Does to the window what a screen reader can: read, press NAME, set NAME VALUE, type NAME TEXT."""

import sys
import time

import pyatspi

CONTROLS = {"push button", "toggle button", "check box", "slider", "spin button", "text", "entry", "page tab"}


def showing(node):
    for child in node:
        if child is None:
            continue
        states = child.getState()
        if child.getRoleName() == "application" or states.contains(pyatspi.STATE_VISIBLE):
            yield child
            yield from showing(child)


def read():
    for node in showing(pyatspi.Registry.getDesktop(0)):
        states = node.getState()
        is_on = states.contains(pyatspi.STATE_CHECKED) or states.contains(pyatspi.STATE_PRESSED)
        value = f" = {node.queryValue().currentValue:g}" if node.getRoleName() in {"slider", "spin button"} else ""
        print(f"{node.getRoleName()}: {node.name}{value}{' (on)' if is_on else ''}")


def find(name):
    deadline = time.monotonic() + 15
    while time.monotonic() < deadline:
        for node in showing(pyatspi.Registry.getDesktop(0)):
            is_usable = node.getState().contains(pyatspi.STATE_SENSITIVE)
            if node.name == name and node.getRoleName() in CONTROLS and is_usable:
                return node
        time.sleep(0.1)
    read()
    sys.exit(f"nothing is called {name}")


match sys.argv[1:]:
    case ["read"]:
        read()
    case ["press", name]:
        find(name).queryAction().doAction(0)
    case ["set", name, value]:
        find(name).queryValue().currentValue = float(value)
    case ["type", name, text]:
        find(name).queryEditableText().setTextContents(text)
    case _:
        sys.exit(__doc__)
