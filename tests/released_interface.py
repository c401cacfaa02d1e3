"""Describes the public interface, and adds it to the listing of what has been released.

At a release, run `python -m tests.released_interface` and commit the listing.

An entry is a name and its traits. The name's last word belongs to the words before it, so that
`python vsense.run out` is the argument `out` of `vsense.run`. An object that has no public class is
named by the way to it, as in `vsense.place().sensors`. A later release may add entries and traits,
and may take none away. The trait "required" is the opposite: it may go, and may not come.
"""

import ast
import inspect
import json
import re
import sys
import tempfile
import textwrap
import typing
from collections import defaultdict
from functools import cache, cached_property
from importlib import import_module
from pathlib import Path

import typer.main

import vsense
from vsense.cli.app import app

ROOT = Path(__file__).parents[1]
LISTING = ROOT / "tests" / "stored" / "released.txt"
HEADING = "# All that has been released. tests/released_interface.py writes and explains this.\n"
REQUIRED = "required"

# These are there for a user to see, but what they hold is internal.
OPAQUE = (
    r"vsense\.Structure\.(model|spec)",
    r"vsense\.load_project\(\)\..*",
    r".*\(\).*\(\)",  # What the methods of a returned object return.
)
# Methods of returned objects that only vsense calls, and that no page of the manual shows.
INTERNAL_METHODS = (
    r".*\.(read|updated|with_every_key)",
    r"vsense\.load_project\(\)\.(?!records$).*",
)


def read_listing(text):
    entries = (line.partition(": ") for line in text.splitlines() if not line.startswith("#"))
    return {name: set(traits.split(" | ")) for name, _, traits in entries}


def listing_text(entries):
    lines = (f"{name}: {' | '.join(sorted(entries[name]))}\n" for name in sorted(entries))
    return HEADING + "".join(lines)


def breaks(released, present):
    """A line for each change that could stop a user's script, project or plugin."""
    found = []
    for name, traits in released.items():
        if name not in present:
            found.append(f"{name} is gone")
        elif lost := traits - present[name] - {REQUIRED}:
            now = " | ".join(sorted(present[name]))
            found.append(f"{name} had {' | '.join(sorted(lost))}, and has {now}")
    for name, traits in present.items():
        is_newly_required = REQUIRED in traits - released.get(name, set())
        if is_newly_required and name.rpartition(" ")[0] in released:
            found.append(f"{name} is now required")
    return found


def merged(pairs):
    entries = defaultdict(set)
    for name, traits in pairs:
        entries[name] |= set(traits)
    return dict(entries)


def present_interface(released=None):
    """With `released`, returned objects are followed just as far as that listing follows them."""
    with tempfile.TemporaryDirectory() as folder:
        project = vsense.init(folder, "chain")
        schema = json.loads(project.with_name("project.schema.json").read_text(encoding="utf-8"))
        python = list(python_entries(project, released))
        hooks = list(hook_entries(Path(folder)))
    return merged([*python, *hooks, *command_entries(), *key_entries(schema)])


# Python


def public_modules():
    reference = (ROOT / "docs/reference/python.md").read_text(encoding="utf-8")
    return [import_module(name) for name in re.findall(r"generated: module (\S+)", reference)]


def python_entries(project, released):
    public = {f"{m.__name__}.{n}": getattr(m, n) for m in public_modules() for n in m.__all__}
    owners = {name.removeprefix("python ").rpartition(".")[0] for name in released or ()}

    def is_followed(way, kind):
        if released:
            return way in owners
        return kind not in public.values() and not re.fullmatch("|".join(OPAQUE), way)

    for way, thing in public.items():
        yield from object_entries(way, thing, is_followed)
    # No annotation gives this attribute's class.
    record = vsense.simulate(project).isel(time=slice(2000))
    fit = vsense.load_project(project).virtual_sensor.fit(record)
    yield from member_entries("vsense.Fit.calibration", type(fit.calibration), is_followed)


def object_entries(way, thing, is_followed):
    if inspect.isclass(thing):
        yield f"python {way}", ["class"]
        if issubclass(thing, BaseException):
            yield f"python {way}", [f"is a {base.__name__}" for base in thing.__mro__[1:-2]]
        if inspect.isfunction(thing.__init__):
            yield from argument_entries(f"python {way}", inspect.signature(thing).parameters)
        yield from member_entries(way, thing, is_followed)
    elif inspect.isroutine(thing):
        yield f"python {way}", ["function"]
        yield from argument_entries(f"python {way}", inspect.signature(thing).parameters)
        yield from held_entries(f"{way}()", returned(thing), is_followed)
    else:
        yield f"python {way}", ["value"]


def argument_entries(owner, parameters):
    arguments = [own for own in parameters.values() if own.name != "self"]
    for position, own in enumerate(arguments, 1):
        if own.kind in (own.VAR_POSITIONAL, own.VAR_KEYWORD):
            yield f"{owner} {'*' if own.kind == own.VAR_POSITIONAL else '**'}", ["any number"]
            continue
        traits = [REQUIRED if own.default is own.empty else f"default {shown(own.default)}"]
        if own.kind != own.KEYWORD_ONLY:
            traits.append(f"position {position}")
        if own.kind != own.POSITIONAL_ONLY:
            traits.append("by name")
        yield f"{owner} {own.name}", traits


def shown(default):
    """The same on every system, and wherever the default is defined."""
    if isinstance(default, Path):
        return repr(default.as_posix())
    return getattr(default, "__name__", None) or repr(default)


def is_own(kind):
    return inspect.isclass(kind) and kind.__module__.partition(".")[0] == "vsense"


def member_entries(way, kind, is_followed):
    hints = annotations(kind)
    for name in member_names(kind):
        member, own = inspect.getattr_static(kind, name, None), f"{way}.{name}"
        if isinstance(member, property | cached_property):
            getter = member.fget if isinstance(member, property) else member.func
            yield f"python {own}", ["attribute"]
            yield from held_entries(own, returned(getter), is_followed)
        elif inspect.isroutine(member) and name not in hints:
            if re.fullmatch("|".join(INTERNAL_METHODS), own):
                continue
            yield from object_entries(own, getattr(kind, name), is_followed)
            if isinstance(member, classmethod | staticmethod):
                yield f"python {own}", ["on the class"]
        else:
            yield f"python {own}", ["key" if issubclass(kind, dict) else "attribute"]
            yield from held_entries(own, hints.get(name), is_followed)


@cache
def member_names(kind):
    """What the classes of vsense define, declare or set on `self`; or a typed dict's keys."""
    if issubclass(kind, dict):
        return sorted(inspect.get_annotations(kind))
    names = set()
    for base in filter(is_own, kind.__mro__):
        names |= {*vars(base), *inspect.get_annotations(base)}
        for node in ast.walk(ast.parse(textwrap.dedent(inspect.getsource(base)))):
            match node:
                case ast.Attribute(value=ast.Name(id="self"), ctx=ast.Store()):
                    names.add(node.attr)
    protocols = {"__call__", "__contains__", "__enter__", "__getitem__", "__iter__", "__len__"}
    of_pydantic = {"model_config", "model_fields", "model_computed_fields", "model_post_init"}
    return sorted({n for n in names if not n.startswith("_") or n in protocols} - of_pydantic)


def annotations(kind):
    hints = {}
    for base in filter(is_own, reversed(kind.__mro__)):
        for name, hint in inspect.get_annotations(base).items():
            hints[name] = evaluated(hint, base)
    return hints


def returned(function):
    return evaluated(inspect.get_annotations(function).get("return"), function)


def evaluated(hint, owner):
    """A hint that is text is looked up in its module. One that is not found there is left out."""
    text = getattr(hint, "__forward_arg__", hint)
    if not isinstance(text, str):
        return hint
    try:
        return eval(text, vars(sys.modules[owner.__module__]))
    except NameError:
        return None


def held_entries(way, hint, is_followed):
    """The members of each class of vsense in a hint, such as that of `list[Alarm] | None`."""
    if is_own(hint) and is_followed(way, hint):
        yield from member_entries(way, hint, is_followed)
    for inner in typing.get_args(hint):
        yield from held_entries(way, inner, is_followed)


# Plugins


def hook_entries(folder):
    """pluggy marks each hook, so they are found in whichever module has them."""
    (folder / "record.csv").write_text("time [s],a\n0,1\n1,2\n2,3\n", encoding="utf-8")
    vsense.read_record(folder / "record.csv")
    vsense.list_estimators()
    groups = [m.hookimpl.project_name for m in public_modules() if "hookimpl" in m.__all__]
    modules = [module for name, module in sys.modules.items() if name.startswith("vsense.")]
    classes = {kind for module in modules for kind in vars(module).values() if is_own(kind)}
    for kind in classes:
        for name, hook in vars(kind).items():
            for group in groups:
                if inspect.isfunction(hook) and hasattr(hook, f"{group}_spec"):
                    yield f"hook {group} {name}", ["hook"]
                    for argument in list(inspect.signature(hook).parameters)[1:]:
                        yield f"hook {group} {name} {argument}", ["given"]


# Commands


def command_entries():
    group = typer.main.get_command(app)
    commands = {f"command vsense {name}": own for name, own in group.commands.items()}
    for name, command in {"command vsense": group, **commands}.items():
        yield name, ["command"]
        arguments = [own for own in command.params if own.param_type_name == "argument"]
        for own in command.params:
            traits = [REQUIRED if own.required else f"default {shown(own.default)}"]
            if own.multiple or own.nargs != 1:
                traits.append("several")
            if own in arguments:
                yield f"{name} ARGUMENT{arguments.index(own) + 1}", [*traits, "value"]
                continue
            for flag in (*own.opts, *own.secondary_opts):
                yield f"{name} {flag}", [*traits, "switch" if own.is_flag else "value"]


# The project file


def key_entries(schema):
    definitions = schema["definitions"]
    yield from value_entries("key", schema, definitions)
    for case in schema["properties"]["estimator"]["allOf"]:
        name = case["if"]["properties"]["name"]["const"]
        yield from value_entries(f"key estimator({name})", case["then"], definitions)


def value_entries(name, value, definitions):
    """A key's default, what it takes, and the keys inside it. * is any name, and [] any item."""
    if "default" in value:
        yield name, [f"default {json.dumps(value['default'])}"]
    if "$ref" in value:
        value = definitions[value["$ref"].rpartition("/")[2]]
    if kind := value.get("properties", {}).get("kind", {}).get("const"):
        name = f"{name}({kind})"
    if choices := value.get("anyOf") or value.get("oneOf"):
        for choice in choices:
            yield from value_entries(name, choice, definitions)
    elif "enum" in value or "const" in value:
        yield name, [json.dumps(own) for own in value.get("enum") or [value["const"]]]
    else:
        types = value.get("type", "anything")
        types = [types] if isinstance(types, str) else types
        yield name, [*types, "integer"] if "number" in types else types
    for key, inner in value.get("properties", {}).items():
        yield f"{name} {key}", [REQUIRED] if key in value.get("required", ()) else []
        yield from value_entries(f"{name} {key}", inner, definitions)
    for word, sign in (("additionalProperties", "*"), ("items", "[]")):
        if isinstance(value.get(word), dict):
            yield from value_entries(f"{name} {sign}", value[word], definitions)


def main():
    released = read_listing(LISTING.read_text(encoding="utf-8"))
    if found := breaks(released, present_interface(released)):
        sys.exit("\n  ".join(["Nothing was written, as these break an earlier release:", *found]))
    LISTING.write_text(listing_text(released | present_interface()), encoding="utf-8", newline="\n")


if __name__ == "__main__":
    main()
