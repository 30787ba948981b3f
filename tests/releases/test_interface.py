"""Every call that a release allowed is still allowed. Each release wrote its own list: never write those again."""

import inspect
import json
from functools import reduce
from pathlib import Path
from typing import get_overloads

import pytest

import vmgcore as vmg
from vmgcore._model.options import Options

INTERFACES = {file.parent.name: json.loads(file.read_text()) for file in Path(__file__).parent.glob("*/interface.json")}
NAMES = [
    pytest.param(name, released, id=f"{release} {name}")
    for release, interface in sorted(INTERFACES.items())
    for name, released in interface["names"].items()
]


def arguments(function):
    parameters = inspect.signature(function).parameters.values()
    return [[p.name, p.kind.name, None if p.default is p.empty else repr(p.default)] for p in parameters]


@pytest.mark.parametrize(("name", "released"), NAMES)
def test_a_public_name_keeps_its_arguments_and_new_ones_are_optional(name, released):
    found = reduce(getattr, name.split("."), vmg)
    if name == "gap" and released[-1][1] == "VAR_KEYWORD":  # its **settings were the keywords of spectrum
        released = [*released[:3], *INTERFACES["0e70469"]["names"]["spectrum"][4:], ["e_ops", "KEYWORD_ONLY", "None"]]
    if released is not None:
        now = arguments(get_overloads(found)[0] if name == "spectrum" and get_overloads(found) else found)
        assert now[: len(released)] == released
        assert all(default is not None or kind.startswith("VAR") for _, kind, default in now[len(released) :])


@pytest.mark.parametrize("release", sorted(INTERFACES))
def test_every_option_is_still_known(release):
    Options.read({name: getattr(Options(), name) for name in INTERFACES[release]["options"]})
