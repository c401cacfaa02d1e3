"""Loading plugins from entry points, so that a broken one does not stop the rest."""

from importlib.metadata import entry_points

import pluggy

from vsense.common.notices import warn


def load_plugins(manager: pluggy.PluginManager, group: str) -> dict[str, str]:
    """Register every entry point of `group`, and map each plugin's name to its package.

    A plugin is registered under its entry point's name or, if that is taken, as
    ``package:name``. vsense's own come first and the rest follow by package name, so the outcome
    does not depend on the order of installation. One that fails to load gives a warning.
    """
    found = [
        (point.dist.name if point.dist else "unknown", point) for point in entry_points(group=group)
    ]
    found.sort(key=lambda pair: (pair[0] != "vsense", pair[0].casefold(), pair[1].name))
    packages: dict[str, str] = {}
    for package, point in found:
        name = f"{package}:{point.name}" if manager.has_plugin(point.name) else point.name
        if manager.is_blocked(point.name) or manager.has_plugin(name):
            continue
        try:
            plugin = point.load()
            if manager.is_registered(plugin):
                continue
            manager.register(plugin, name)
        except (Exception, SystemExit) as error:
            # A plugin that pluggy refuses stays half registered.
            if manager.has_plugin(name):
                manager.unregister(name=name)
            warn(
                f"The plugin {point.name!r} of the package {package!r} failed to load and is left "
                f"out ({type(error).__name__}: {error}). Upgrade or uninstall {package}."
            )
        else:
            packages[name] = package
    return packages
