#!/usr/bin/python3
"""Does to the window what a screen reader can: read, press NAME, set NAME VALUE, type NAME TEXT."""

import sys
import time

import pyatspi
from gi.repository.GLib import GError

# Newer versions of the bus call a push button a button.
CONTROLS = {"button", "push button", "toggle button", "check box", "slider", "spin button", "text", "entry", "page tab"}


def showing(node):
    for child in node:
        if child is None:
            continue
        states = child.getState()
        if child.getRoleName() == "application" or states.contains(pyatspi.STATE_VISIBLE):
            yield child
            yield from showing(child)


def describe(node):
    states = node.getState()
    is_on = states.contains(pyatspi.STATE_CHECKED) or states.contains(pyatspi.STATE_PRESSED)
    value = f" = {node.queryValue().currentValue:g}" if node.getRoleName() in {"slider", "spin button"} else ""
    return f"{node.getRoleName()}: {node.name}{value}{' (on)' if is_on else ''}"


def each_node(look):
    """Begins again if a widget goes away meanwhile."""
    for _ in range(10):
        try:
            return [look(node) for node in showing(pyatspi.Registry.getDesktop(0))]
        except (GError, IndexError, NotImplementedError):
            time.sleep(0.1)
    sys.exit("the window cannot be read")


def read():
    print("\n".join(each_node(describe)))


def if_control(node, name):
    is_match = node.name == name and node.getRoleName() in CONTROLS
    return node if is_match and node.getState().contains(pyatspi.STATE_SENSITIVE) else None


def find(name):
    deadline = time.monotonic() + 15
    while time.monotonic() < deadline:
        for node in each_node(lambda node: if_control(node, name)):
            if node is not None:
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
