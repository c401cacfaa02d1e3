"""Channels and loads. Each holds the keys of an entry in a project file, which define them."""

from typing import Any, ClassVar

from vsense.common.plain import plain
from vsense.common.settings import Settings, parse
from vsense.common.terms import in_python_terms
from vsense.sensing.tables import Input, Load, Response


class ChannelKeys:
    quantity: ClassVar[str]
    _entry: type[Settings]

    def __init__(self, **keys: Any) -> None:
        self.keys = plain(keys) | {"quantity": self.quantity}
        with in_python_terms():
            parse(self._entry, self.keys, type(self).__name__)

    def __repr__(self) -> str:
        keys = (f"{key}={value!r}" for key, value in self.keys.items() if key != "quantity")
        return f"{type(self).__name__}({', '.join(keys)})"


class _Response(ChannelKeys):
    _entry = Response

    def __init__(self, at: Any, **keys: Any) -> None:
        super().__init__(at=at, **keys)


class Displacement(_Response):
    """A displacement relative to the ground, as a sensor or a virtual channel.

    Parameters
    ----------
    at : str, float or dict
        A place of the structure, or a dict of weights for a sum over places.
    **keys
        `unit`, `scale`, `column` and `relative_to`, as in a project file.

    Examples
    --------
    >>> vsense.Displacement("2", unit="mm")
    Displacement(at='2', unit='mm')
    """

    quantity = "displacement"


class Velocity(_Response):
    """A velocity relative to the ground, as a sensor or a virtual channel.

    Parameters
    ----------
    at : str, float or dict
        A place of the structure, or a dict of weights for a sum over places.
    **keys
        `unit`, `scale`, `column` and `relative_to`, as in a project file.

    Examples
    --------
    >>> vsense.Velocity("2")
    Velocity(at='2')
    """

    quantity = "velocity"


class Acceleration(_Response):
    """An absolute acceleration, as a sensor or a virtual channel.

    Parameters
    ----------
    at : str, float or dict
        A place of the structure, or a dict of weights for a sum over places.
    **keys
        `unit`, `scale`, `column` and `relative_to`, as in a project file. `tilted_by` names the
        rotation through which it reads gravity.

    Examples
    --------
    >>> vsense.Acceleration("31.ux", unit="g")
    Acceleration(at='31.ux', unit='g')
    """

    quantity = "acceleration"


class Strain(_Response):
    """A strain, on a beam or by a recovery row, as a sensor or a virtual channel.

    Parameters
    ----------
    at : str, float or dict
        A place of the structure, or a dict of weights for a sum over places.
    **keys
        `unit`, `scale`, `column` and `relative_to`, as in a project file. `temperature`,
        `temperature_coefficient` and `reference_temperature` remove its apparent strain.

    Examples
    --------
    >>> vsense.Strain(12.5, unit="microstrain")
    Strain(at=12.5, unit='microstrain')
    """

    quantity = "strain"


class Stress(_Response):
    """A stress, on a beam or by a recovery row, as a sensor or a virtual channel.

    Parameters
    ----------
    at : str, float or dict
        A place of the structure, or a dict of weights for a sum over places.
    **keys
        `unit`, `scale`, `column` and `relative_to`, as in a project file.

    Examples
    --------
    >>> vsense.Stress("weld", unit="MPa")
    Stress(at='weld', unit='MPa')
    """

    quantity = "stress"


class Tilt(_Response):
    """A rotation, as an inclinometer gives it, as a sensor or a virtual channel.

    Parameters
    ----------
    at : str, float or dict
        A position on a beam, or a rotation of another model.
    **keys
        `unit`, `scale`, `column` and `relative_to`, as in a project file.

    Examples
    --------
    >>> vsense.Tilt(35, unit="mrad")
    Tilt(at=35, unit='mrad')
    """

    quantity = "tilt"


class Moment(_Response):
    """A bending moment, as a sensor or a virtual channel.

    Parameters
    ----------
    at : str, float or dict
        A position on a beam, or a recovery name.
    **keys
        `unit`, `scale`, `column` and `relative_to`, as in a project file.

    Examples
    --------
    >>> vsense.Moment(0, unit="kN*m")
    Moment(at=0, unit='kN*m')
    """

    quantity = "moment"


class Shear(_Response):
    """A shear force, as a sensor or a virtual channel.

    Parameters
    ----------
    at : str, float or dict
        A position on a beam, a chain's mass for the storey below it, or a recovery name.
    **keys
        `unit`, `scale`, `column` and `relative_to`, as in a project file.

    Examples
    --------
    >>> vsense.Shear('base', unit="kN")
    Shear(at='base', unit='kN')
    """

    quantity = "shear"


class Reaction(_Response):
    """The force of a support on the structure, as a sensor or a virtual channel.

    Parameters
    ----------
    at : str, float or dict
        The position of a support or a spring; with ".rz" after it, for its moment.
    **keys
        `unit`, `scale`, `column` and `relative_to`, as in a project file.

    Examples
    --------
    >>> vsense.Reaction(20, unit="kN")
    Reaction(at=20, unit='kN')
    """

    quantity = "reaction"


class Force(ChannelKeys):
    """A force: measured under `inputs`, or unmeasured under `loads`.

    Parameters
    ----------
    at : str, float or sequence of them
        The places that share it equally.
    **keys
        For a measured force `unit`, `scale` and `column`, and for an unmeasured one `spread`,
        `speed` and `length`.

    Examples
    --------
    >>> vsense.Force(["5", "6"])
    Force(at=['5', '6'])
    """

    quantity = "force"

    def __init__(self, at: Any = (), **keys: Any) -> None:
        self._entry = Load if keys.get("spread") else Input
        super().__init__(at=at, **keys)


class GroundAcceleration(ChannelKeys):
    """The ground's acceleration: measured under `inputs`, or unmeasured under `loads`.

    Parameters
    ----------
    direction : str, optional
        Such as "x", where the structure moves in more than one.
    **keys
        For a measured one `unit`, `scale` and `column`.

    Examples
    --------
    >>> vsense.GroundAcceleration("x", unit="g")
    GroundAcceleration(direction='x', unit='g')
    """

    quantity = "ground-acceleration"
    _entry = Input

    def __init__(self, direction: str | None = None, **keys: Any) -> None:
        super().__init__(**({"direction": direction} if direction else {}) | keys)
