"""What a forecast said of the steps that have passed, from which its errors are learnt."""

import numpy as np

from mgsim.arrays import Floats, each_step
from mgsim.errors import MgsimError
from mgsim.forecasting.forecast import Forecast
from mgsim.forecasting.learned import fit_days, learned
from mgsim.forecasting.spread import Centre
from mgsim.forecasting.track import Track
from mgsim.series.clock import DAY_S


class Hindcasts:
    """They are made a day ahead, at fixed steps. So they depend neither on `ems.replan` nor on where a run resumed."""

    def __init__(self, forecast: Forecast) -> None:
        self.forecast, self.every = forecast, max(DAY_S // forecast.truth.axis.step_s, 1)
        self._made: dict[str, dict[int, Floats]] = {name: {} for name in forecast.tracks}

    @property
    def stay_valid(self) -> bool:
        """Whether the centres of some days ago are about as good as fresh ones. The usual day changes slowly."""
        return self.forecast.forecaster is learned or all(map(self.forecast.has_own, self.forecast.tracks.values()))

    def centres(self, step: int, stop: int, forecasts: dict[str, Floats]) -> list[Centre]:
        """That of `learned` is the usual day alone, since the chain of classes carries today's departure from it."""
        centres = []
        for name, track in self.forecast.tracks.items():
            now = track.before + step
            if self.forecast.has_own(track):
                centres.append(Centre(track, self._told(track, now), forecasts[name]))
            elif self.forecast.forecaster is learned:
                first, usual_kw, _ = fit_days(track, now, track.before + stop)
                centres.append(Centre(track, usual_kw[: now + 1 - first], usual_kw[now - first :]))
            else:
                past_kw = np.append(self._by_method(track, now)[:-1], forecasts[name][0])
                centres.append(Centre(track, _since_last_gap(past_kw), forecasts[name]))
        return centres

    def _told(self, track: Track, now: int) -> Floats:
        """A series' own forecast."""
        told, earlier = self.forecast.told, self.forecast.scenario.history.told_kw.get(track.name, np.zeros(0))
        profile = next(own for own in told.components if own.name == track.name).profiles[str(track.table.FORECAST)]
        kw = np.concatenate([earlier, each_step(profile, told.axis.steps)[: now + 1 - track.before]])
        return _since_last_gap(kw[track.calendar.first_remembered(now) :])

    def _by_method(self, track: Track, now: int) -> Floats:
        first, made = track.calendar.first_remembered(now), self._made[track.name]
        starts = [max(start, 0) for start in range(first - (first - track.before) % self.every, now + 1, self.every)]
        for start in (start for start in starts if start not in made):
            stop = start + self.every - (start - track.before) % self.every
            made[start] = self._made_at(track, start, min(stop, len(track.kw)))
        self._made[track.name] = {start: made[start] for start in starts}
        return np.concatenate([made[start] for start in starts])[first - starts[0] : now + 1 - starts[0]]

    def _made_at(self, track: Track, start: int, stop: int) -> Floats:
        """A user's forecaster may need more of the past than there is early in the history. That leaves a gap."""
        try:
            return self.forecast.power_kw(track, start, stop)
        except MgsimError:
            if start >= track.before:
                raise
            return np.full(stop - start, np.nan)


def _since_last_gap(kw: Floats) -> Floats:
    return kw[np.flatnonzero(np.append(True, np.isnan(kw)))[-1] :]
