"""Finding a project's channels in a record, and their factors to SI."""

import math
import re
import unicodedata
from contextlib import suppress
from dataclasses import dataclass
from typing import Literal

import xarray as xr

from vsense.common.errors import InputError, suggest
from vsense.common.notices import warn
from vsense.common.terms import for_caller
from vsense.common.units import si_factor
from vsense.io.records.labels import is_unit

STATIC_RESPONSES = ("displacement", "strain", "stress", "tilt", "moment", "shear", "reaction")
"""The quantities in which a steady load shows."""

_PACKING = {"scale_factor", "add_offset", "_FillValue", "missing_value"}
_NO_UNIT = {"", "-", "--", "1", "none", "n/a", "na", "nan", "unknown", "unitless"}


@dataclass(frozen=True)
class Channel:
    """A signal to take from a record.

    Attributes
    ----------
    name
        Its name in the project, and in the record unless `column` is given.
    role
        A measured response, a measured excitation, or the reference of a virtual channel.
    quantity
        displacement, velocity, acceleration, strain, stress, force or ground-acceleration; None
        for the plain numbers of a state-space system.
    si_unit
        The unit of the conditioned values; None converts nothing.
    column
        Its name in the record, or its position counted from 1.
    scale
        Multiplies the raw values.
    unit
        Their unit after that; by default the file's, or else SI.
    reads_gravity
        An accelerometer that tilts, whose slow signal is no drift.
    temperature, temperature_coefficient, reference_temperature
        A gauge's column of temperature, its apparent strain in SI for each degree, and the
        temperature at which it has none. Conditioning finds what is None from the record.
    """

    name: str
    role: Literal["sensor", "input", "reference"]
    quantity: str | None
    si_unit: str | None
    column: str | int | None = None
    scale: float = 1.0
    unit: str | None = None
    reads_gravity: bool = False
    temperature: str | None = None
    temperature_coefficient: float | None = None
    reference_temperature: float | None = None

    @property
    def label(self) -> str:
        """How a message names the channel."""
        return f"{self.role} {self.name!r}"

    @property
    def is_accelerometer(self) -> bool:
        return self.quantity in ("acceleration", "ground-acceleration")


def locate(record: xr.Dataset, channel: Channel, source: str) -> xr.Variable | None:
    """The channel's variable, or None for a reference that the record lacks."""
    wanted = channel.name if channel.column is None else channel.column
    names = [wanted] if isinstance(wanted, str) and wanted in record.data_vars else record.data_vars
    variables = {str(name): record.variables[name] for name in names}
    if isinstance(wanted, str):
        found = _by_name(variables, wanted)
        lack = f"there is no column {wanted!r}"
    else:
        positions = _positions(variables)
        found = [name for name in variables if positions[name] == wanted]
        lack = f"column {wanted} holds no channel"
    if len(found) == 1:
        variable = variables[found[0]]
        if variable.ndim != 1 or variable.dtype.kind not in "fiub":
            raise InputError(
                f"{source}: {channel.label}: {found[0]!r} is not one series of real numbers (it "
                f"has shape {variable.shape} and type {variable.dtype}). Choose another `column`."
            )
        # A dataset that was opened without decoding still has its packing and fill values.
        if _PACKING & variable.attrs.keys():
            return xr.decode_cf(xr.Dataset({"x": variable}), decode_times=False).variables["x"]
        return variable
    if found:
        positions = _positions(variables)
        choices = ", ".join(f"{positions[name]} ({name!r})" for name in found)
        raise InputError(
            f"{source}: {channel.label}: {wanted!r} could be any of the columns {choices}. "
            "Set `column` to the position of the right one."
        )
    if channel.role == "reference" and channel.column is None:
        return None
    if isinstance(wanted, str) and all(name.isdigit() for name in variables):
        advice = f"The {for_caller('file', 'record')} names none. {_listing(variables)}"
    elif isinstance(wanted, str):
        advice = suggest(wanted, variables)
    else:
        advice = "Positions count from 1, with the time column. " + _listing(variables)
    if channel.role == "reference":
        warn(f"{source}: {channel.label} is not scored, because {lack}. {advice}")
        return None
    raise InputError(f"{source}: {channel.label}: {lack}. {advice} Set `column` to choose one.")


def _positions(variables: dict[str, xr.Variable]) -> dict[str, int]:
    return {
        name: int(variable.attrs.get("column", order))
        for order, (name, variable) in enumerate(variables.items(), start=1)
    }


def _listing(variables: dict[str, xr.Variable]) -> str:
    positions = _positions(variables).values()
    if not positions:
        return "The record has no channels."
    return f"The channels are in columns {min(positions)} to {max(positions)}."


def _by_name(variables: dict[str, xr.Variable], wanted: str) -> list[str]:
    """The closest kind of match: by name or else whole header, exactly or else loosely."""
    for fold in (str, _loose):
        for keys in (("name", "ambiguous"), ("header",), ("file",)):
            found = [
                name
                for name, variable in variables.items()
                if any(
                    text is not None and fold(str(text)) == fold(wanted)
                    for text in (name if key == "name" else variable.attrs.get(key) for key in keys)
                )
            ]
            if found:
                return found
    return []


def _loose(name: str) -> str:
    return "".join(unicodedata.normalize("NFKC", name).casefold().replace("_", " ").split())


def factor_to_si(channel: Channel, variable: xr.Variable, source: str) -> float:
    """The number that turns the channel's raw values into SI."""
    where = f"{source}: {channel.label}"
    scale, si_unit = channel.scale, channel.si_unit
    if scale == 0 or not math.isfinite(scale):
        raise InputError(f"{where}: `scale` is {scale}. Give a finite number other than 0.")
    if si_unit is None:
        return scale
    written = str(variable.attrs.get("units") or "").strip()
    if written.casefold() in _NO_UNIT:
        written = ""
    # A scale of -1 only turns a sensor round, so it cannot be a calibration.
    calibrated = abs(scale) != 1

    if channel.unit is not None:
        try:
            factor = si_factor(channel.unit, si_unit)
        except InputError as error:
            raise InputError(f"{where}: {error}") from None
        if written and not calibrated:
            _compare_units(written, channel.unit, si_unit, where)
        return scale * factor
    if (doubt := variable.attrs.get("doubt")) and not calibrated:
        raise InputError(
            f"{where}: {doubt}. Set the channel's `unit` if its values are right as they stand, "
            "or give its `scale` and the `unit` that results."
        )
    if not written:
        if not calibrated:
            _check_name(
                str(variable.attrs.get("header") or channel.column or channel.name), si_unit, where
            )
        return scale
    try:
        factor = si_factor(written, si_unit)
    except InputError as error:
        if not calibrated:
            raise InputError(
                f"{where}: in {for_caller('the file', 'the record')}, {error} If the column is the "
                "right one, give the sensor's `scale` and the `unit` that results."
            ) from None
        warn(
            f"{where} is in {written!r} and has a `scale` but no `unit`, so the scaled values are "
            f"taken as SI ({si_unit}). Set `unit` to confirm or change that."
        )
        return scale
    if calibrated and factor != 1:
        warn(
            f"{where} is multiplied by its `scale` of {scale:g} and then converted from the "
            f"{for_caller('file', 'record')}'s {written!r} as well. Set `unit` to the unit after "
            "scaling."
        )
    return scale * factor


def _check_name(name: str, si_unit: str, where: str) -> None:
    """Warn of a column without a unit whose name ends in one, as ``acc_mg`` does."""
    ending = re.search(r"[_ ][(\[]?([^_ ()\[\]]+)[)\]]?$", name)
    if ending and is_unit(ending[1]) and not ending[1].isdigit():
        with suppress(InputError):
            if si_factor(ending[1], si_unit) != 1:
                warn(
                    f"{where} has no unit and is taken as SI ({si_unit}), but {name!r} suggests "
                    f"{ending[1]!r}. Set `unit` to one or the other."
                )


def _compare_units(written: str, unit: str, si_unit: str, where: str) -> None:
    record, user = for_caller("file", "record"), for_caller("project", "virtual sensor")
    try:
        ratio = si_factor(written, si_unit) / si_factor(unit, si_unit)
    except InputError:
        advice = "If they need a calibration, give it as `scale`."
    else:
        if math.isclose(ratio, 1, rel_tol=1e-6):
            return
        advice = f"If the {record} is right, they are wrong by a factor: add `scale = {ratio:.7g}`."
    warn(
        f"{where} is in {written!r} by the {record} but in {unit!r} by the {user}, with no "
        f"`scale` between them. The values are taken as {unit!r}. {advice}"
    )
