"""What a forecast said of the steps that have passed, from which its errors are learnt."""

import numpy as np

from mgsim.arrays import Floats, each_step
from mgsim.forecasting.forecast import Forecast
from mgsim.forecasting.learned import fit_days, learned
from mgsim.forecasting.spread import Centre
from mgsim.forecasting.track import Track


class Hindcasts:
    """They are made at fixed steps, `every` so many, and so do not depend on where a run was resumed."""

    def __init__(self, forecast: Forecast, every: int) -> None:
        self.forecast, self.every = forecast, every
        self._made: dict[str, dict[int, Floats]] = {name: {} for name in forecast.tracks}

    @property
    def stay_valid(self) -> bool:
        """Whether the centres of some days ago are about as good as fresh ones. The usual day changes slowly."""
        return self.forecast.forecaster is learned or set(self.forecast.tracks) <= set(self.forecast.foretold)

    def centres(self, step: int, stop: int, forecasts: dict[str, Floats]) -> list[Centre]:
        """That of `learned` is the usual day alone, since the chain of classes carries today's departure from it."""
        centres = []
        for name, track in self.forecast.tracks.items():
            now = track.before + step
            if name in self.forecast.foretold:
                centres.append(Centre(track, self._told(track, now), forecasts[name]))
            elif self.forecast.forecaster is learned:
                first, usual_kw, _ = fit_days(track, now, track.before + stop)
                centres.append(Centre(track, usual_kw[: now + 1 - first], usual_kw[now - first :]))
            else:
                centres.append(Centre(track, self._by_method(track, now), forecasts[name]))
        return centres

    def _told(self, track: Track, now: int) -> Floats:
        """A series' own forecast, since its last gap."""
        told, earlier = self.forecast.told, self.forecast.scenario.history.told_kw.get(track.name, np.zeros(0))
        profile = next(own for own in told.components if own.name == track.name).profiles[str(track.table.FORECAST)]
        kw = np.concatenate([earlier, each_step(profile, told.axis.steps)[: now + 1 - track.before]])
        return kw[max(track.calendar.first_remembered(now), np.flatnonzero(np.append(True, np.isnan(kw)))[-1]) :]

    def _by_method(self, track: Track, now: int) -> Floats:
        first, made = track.calendar.first_remembered(now), self._made[track.name]
        starts = [max(start, 0) for start in range(first - (first - track.before) % self.every, now + 1, self.every)]
        for start in (start for start in starts if start not in made):
            stop = start + self.every - (start - track.before) % self.every
            made[start] = self.forecast.power_kw(track, start, min(stop, len(track.kw)))
        self._made[track.name] = {start: made[start] for start in starts}
        return np.concatenate([made[start] for start in starts])[first - starts[0] : now + 1 - starts[0]]
