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
    profile, stated = readings.profile, unit or _beside_scale(readings, scale, counts)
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


def _beside_scale(readings: Readings, scale: float, counts: bool) -> Unit | None:
    """The file's unit, unless `scale` converts it already, as users had it do where the first release missed a unit."""
    if readings.unit is None or readings.is_unit_plain or scale in (0, 1):
        return readings.unit
    factor = readings.unit.factor / (readings.row_s / HOUR_S if readings.unit.per_row and not counts else 1)
    wanted, scaled = np.log(factor), np.log(abs(scale))
    is_nearer = abs(scaled - wanted) < abs(scaled)  # than to 1
    if not (is_nearer or (scaled * wanted > 0 and abs(scaled) > np.log(2))):
        return readings.unit
    converts = is_nearer and (abs(scaled - wanted) < 0.01 or abs(np.log10(factor)) >= 2)
    outcome = "seems to convert that, so it was not converted again" if converts else "was applied after converting it"
    readings.remarks.append(
        f"the file says that it is in {readings.unit.name}, and scale = {scale:g} {outcome}. "
        f'Set unit = "{readings.unit.name}", and keep in scale only what is no conversion.'
    )
    return None if converts else readings.unit
