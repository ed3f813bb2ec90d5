"""Day-ahead forecasts by two of scikit-learn's regressors, each fitted anew to the last eight weeks."""

import json
import sys
from time import perf_counter

import numpy as np
import sklearn
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.linear_model import Ridge

task = json.load(sys.stdin)
kw, hour, weekday, day = np.array(task["kw"]), np.array(task["hour"]), np.array(task["weekday"]), task["steps_a_day"]
week = np.mean([np.roll(kw, days * day) for days in range(1, 8)], axis=0)
weeks = np.mean([np.roll(kw, days * day) for days in (7, 14, 21)], axis=0)
departure = kw - week
recent = [departure, *(np.convolve(departure, np.ones(n) / n)[: len(kw)] for n in (day // 8, day))]


def features(origins):
    """A row for each step of the day that begins at each origin."""
    origin, lead = np.repeat(origins, day), np.tile(np.arange(day), len(origins))
    step, hours = origin + lead, lead * 24 / day
    fading = [own[origin] * np.exp(-hours / memory) for own in recent for memory in (2, 8, 48)]
    return np.column_stack([kw[step - day], week[step], weeks[step], hour[step], weekday[step], hours, *fading]), kw[
        step
    ]


answers = {"version": sklearn.__version__}
for name, model in (("ridge", Ridge()), ("boosting", HistGradientBoostingRegressor(max_iter=50, random_state=0))):
    began, forecasts = perf_counter(), []
    for now in task["origins"]:
        model.fit(*features(np.arange(now - day, max(now - 56 * day, 21 * day), -day // 4)))
        forecasts.append(model.predict(features([now])[0]).clip(min(kw[:now].min(), 0)).tolist())
    answers[name] = {"kw": forecasts, "seconds": perf_counter() - began}
print(json.dumps(answers))
