"""Functions for workers, which must be able to import them."""

import os
import time

from threadpoolctl import threadpool_info

from vsense.common.errors import InputError, MethodError
from vsense.common.notices import warn

_running = []


def behave(item):
    """Do what the item says, and give it back."""
    faults = {"input": InputError, "method": MethodError, "bug": ZeroDivisionError}
    if item in faults:
        raise faults[item](f"{item} fault")
    if item == "die":
        os._exit(9)
    if item == "unsendable":
        return lambda: None
    if item == "threads":
        return {library["num_threads"] for library in threadpool_info()}
    if item == "noisy":
        print("text on standard output")
        warn("take care")
    return item


def die_once(mark):
    if not mark.exists():
        mark.touch()
        os._exit(9)
    return mark.name


def count_at_once(_):
    _running.append(None)
    time.sleep(0.02)
    count = len(_running)
    _running.pop()
    return count
