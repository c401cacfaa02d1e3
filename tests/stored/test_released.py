"""Every name, argument, command, flag, key and hook that has been released is still there."""

import inspect

import pytest

from tests.released_interface import (
    LISTING,
    argument_entries,
    breaks,
    merged,
    present_interface,
    read_listing,
    value_entries,
)


def test_nothing_that_was_released_is_gone_or_changed():
    released = read_listing(LISTING.read_text(encoding="utf-8"))
    assert {name.split()[0] for name in released} == {"python", "command", "key", "hook"}
    found = breaks(released, present_interface(released))
    assert not found, "\n".join(found)


def described(function):
    return merged(
        [("f", ["function"]), *argument_entries("f", inspect.signature(function).parameters)]
    )


@pytest.mark.parametrize(
    ("later", "broken"),
    [
        (lambda a, b=1, *, c=2: None, []),
        (lambda a, b=1, d=0, *, c=2, e=0: None, []),
        (lambda a=0, b=1, c=2: None, []),
        (lambda a, b=1: None, ["c"]),
        (lambda a, b=5, *, c=2: None, ["b"]),
        (lambda a, b, *, c=2: None, ["b"]),
        (lambda a, d=0, b=1, *, c=2: None, ["b"]),
        (lambda a, *, b=1, c=2: None, ["b"]),
        (lambda a, /, b=1, *, c=2: None, ["a"]),
        (lambda a, b=1, *, c=2, d: None, ["d"]),
    ],
)
def test_a_function_may_change_only_so_that_its_calls_still_work(later, broken):
    found = breaks(described(lambda a, b=1, *, c=2: None), described(later))
    assert sorted({line.split()[1] for line in found}) == broken


HOLD = {"enum": ["zero", "first"], "default": "first"}


@pytest.mark.parametrize(
    ("keys", "required", "broken"),
    [
        ({"hold": HOLD, "more": {"type": "number"}}, [], []),
        ({"hold": HOLD | {"enum": ["zero", "first", "second"]}}, [], []),
        ({}, [], ["hold"]),
        ({"hold": HOLD | {"enum": ["first"]}}, [], ["hold"]),
        ({"hold": HOLD | {"default": "zero"}}, [], ["hold"]),
        ({"hold": HOLD, "more": {"type": "number"}}, ["more"], ["more"]),
    ],
)
def test_a_table_may_change_only_so_that_its_files_still_work(keys, required, broken):
    released = merged(value_entries("table", {"properties": {"hold": HOLD}}, {}))
    later = merged(value_entries("table", {"properties": keys, "required": required}, {}))
    assert [line.split()[1] for line in breaks(released, later)] == broken
