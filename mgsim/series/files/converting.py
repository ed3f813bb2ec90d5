"""Converts readings to the unit of the key that they are for."""

import numpy as np

from mgsim.errors import InputError
from mgsim.series.clock import HOUR_S
from mgsim.series.files.readings import Readings
from mgsim.series.resample import Profile
from mgsim.series.units import Quantity, Unit, convert, fit_unit, named_unit


def in_key_unit(
    readings: Readings, quantity: Quantity, unit: Unit | None = None, scale: float = 1.0, counts: bool = False
) -> Profile:
    """Converts from `unit`, or else from the unit that the file states. `scale` is not yet applied."""
    profile, stated = readings.profile, unit or readings.unit
    if unit is None and _scale_converts(readings, scale, counts):
        stated = None
    if counts and not (stated := stated or named_unit("kWh")).per_row:
        raise InputError(f'a counter cannot be in {stated.name}. Set unit = "kWh", or remove cumulative.')
    if stated is None:
        return profile
    if fitted := fit_unit(stated, quantity):
        return Profile(profile.edges, convert(profile.values, profile.edges, fitted))
    if scale != 1 or (quantity.dimension == "number" and unit is None):
        return profile  # such as the kW of a 1 kW array, or an irradiance times an area
    raise InputError(
        f"it is in {stated.name}, but this key takes {quantity.unit or 'a plain number'}. "
        "Name another column, or set unit if the file is wrong about it."
    )


def _scale_converts(readings: Readings, scale: float, counts: bool) -> bool:
    """Where the first release missed a unit, users converted it with `scale`. It must not be converted twice."""
    if readings.unit is None or readings.is_unit_plain or scale in (0, 1):
        return False
    factor = readings.unit.factor / (readings.row_s / HOUR_S if readings.unit.per_row and not counts else 1)
    miss = abs(np.log(abs(scale) / factor))
    if miss >= abs(np.log(abs(scale))):
        return False
    converts = bool(miss < 0.01 or abs(np.log10(factor)) >= 2)
    readings.remarks.append(
        f"the file says that it is in {readings.unit.name}, and scale = {scale:g} "
        + (
            "seems to convert that, so it was not converted again. "
            if converts
            else "was applied after converting it. "
        )
        + f'Set unit = "{readings.unit.name}", and keep in scale only what is no conversion.'
    )
    return converts
