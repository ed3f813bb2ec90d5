"""Weather that a file may hold, but that more likely comes from a wrong unit, place or clock."""

from collections.abc import Iterator
from datetime import tzinfo

import numpy as np

from mgsim.physics.sky import Fit, Weather
from mgsim.series.clock import offset_s

_DOUBTFUL_S = 20 * 60
_HOTTEST_C = 65.0
_BRIGHTEST_W_M2, _DIMMEST_W_M2 = 2000.0, 2.0
_KEEPS_UTC_DEG = (-25.0, 7.5)  # from Iceland to the edge of the next zone
_STATE_THE_UNIT = "Give its unit in the header, or convert it."


def of_the_sun(fit: Fit) -> Iterator[str]:
    if not fit.is_good:
        yield (
            "its ghi, dni and dhi do not agree with the sun at any time of day, so the output is wrong. "
            "Check the latitude, and which column is which."
        )
    elif abs(fit.late_s) > _DOUBTFUL_S:
        yield (
            f"its light fits the sun of {abs(fit.late_s) / 60:.0f} minutes {'later' if fit.late_s > 0 else 'earlier'} "
            "than its rows were taken to be, so the output is wrong. Check longitude_deg, and the weather's timezone "
            "and stamp."
        )


def of_the_values(weather: Weather) -> Iterator[str]:
    if (hottest_c := np.fmax.reduce(weather.air_c)) > _HOTTEST_C:
        yield f"its temperature reaches {hottest_c:g}, which was taken as °C. {_STATE_THE_UNIT}"
    brightest = np.fmax.reduce(weather.light[0])
    if brightest > _BRIGHTEST_W_M2 or 0 < brightest < _DIMMEST_W_M2:
        yield f"its light is at most {brightest:g}, which was taken as W/m². {_STATE_THE_UNIT}"


def of_the_clock(zone: tzinfo, longitude_deg: float) -> Iterator[str]:
    """In a run with no zone, where each file's clock counts as written."""
    if offset_s(zone, 0) == 0 and not _KEEPS_UTC_DEG[0] <= longitude_deg <= _KEEPS_UTC_DEG[1]:
        yield "its times are in UTC, which the site's clock may not be. Set time.timezone."
