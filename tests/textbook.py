"""The optimum of a scenario by a textbook unit commitment, as a reference for every scheduler.

It takes its series from mgsim, and nothing else: each law and each default is written here from the manual. Its form
differs from that of `milp` on purpose. Curves are weights on their points, minimum times compare pairs of steps, and
every choice is a binary from the start. It knows only the keys that it reads, and refuses any others.
"""

from collections import defaultdict

import highspy
import numpy as np

import mgsim

_KINDS = ("load", "pv", "wind", "generator", "battery", "grid", "link")
_OTHER_TABLES = ("name", "currency", "time", "series", "uncertainty", "objective", "reserve")
_WEIGHTS = ("cost_weight", "emission_weight", "emission_price_per_kg")
_OUTPUT_KEYS = ("available_kw", "model", "rated_kw", "knee_w_m2", "irradiance_w_m2", "wind_speed_m_s")
_OUTPUT_KEYS += ("cut_in_m_s", "rated_m_s", "cut_out_m_s")
_POINTS = 33  # on a smooth curve, whose chords overprice it by some 1e-4


def optimum(source, gap=1e-6):
    scenario = mgsim.load_scenario(source) if isinstance(source, str | dict) else source
    model = _Model(scenario)
    assert {*scenario.data} <= {*_KINDS, *_OTHER_TABLES} and {*model.weights} <= {*_WEIGHTS}
    for kind in _KINDS:
        for name, table in scenario.data.get(kind, {}).items():
            keys = dict(table)
            getattr(model, kind)(keys, model.series[name], keys.pop("bus", "main"))
            assert not keys, f"the textbook model does not know {keys}"
    for bus, table in scenario.data.get("reserve", {}).items():
        model.reserve(bus, **table)
    return model.solve(gap)


class _Model:
    def __init__(self, scenario):
        self.solver, self.step_h, self.steps = (
            highspy.Highs(),
            scenario.site.axis.step_h,
            range(scenario.site.axis.steps),
        )
        self.solver.silent()
        self.series = {
            own.name: {key: np.broadcast_to(values, len(self.steps)) for key, values in own.profiles.items()}
            for own in scenario.site.components
        }
        self.weights, self.costs, self.into = scenario.data.get("objective", {}), [], defaultdict(list)
        self.barring_export, self.spare, self.demand_kw = defaultdict(list), defaultdict(list), defaultdict(float)

    def solve(self, gap):
        for terms in self.into.values():
            self.solver.addConstr(self.solver.qsum(terms) == 0)
        self.solver.setOptionValue("mip_rel_gap", gap)
        self.solver.minimize(self.solver.qsum(self.costs))
        assert self.solver.getModelStatus() == highspy.HighsModelStatus.kOptimal
        return self.solver.getObjectiveValue()

    def flow(self, low, high):
        return self.solver.addVariable(float(low), float(high))

    def pay(self, amount):
        self.costs.append(self.weights.get("cost_weight", 1) * amount)

    def emit(self, kg_by_gas, amount):
        by_gas, prices = kg_by_gas if isinstance(kg_by_gas, dict) else {"co2": kg_by_gas}, self.weights
        price = sum(kg * prices.get("emission_price_per_kg", {}).get(gas, 0) for gas, kg in by_gas.items())
        self.costs.append(prices.get("emission_weight", 1) * price * amount)

    def on_curve(self, x, xs, ys, on=1, is_convex=False):
        """The height at x of the line through the points. Both are 0 while `on` is."""
        solver = self.solver
        shares = [self.flow(0, 1) for _ in xs]
        solver.addConstr(solver.qsum(shares) == on)
        solver.addConstr(solver.qsum(float(own) * share for own, share in zip(xs, shares)) == x)
        if not is_convex and len(xs) > 2:
            pieces = [solver.addBinary() for _ in xs[1:]]
            solver.addConstr(solver.qsum(pieces) == on)
            for place, share in enumerate(shares):
                solver.addConstr(share <= solver.qsum(pieces[max(place - 1, 0) : place + 1]))
        return solver.qsum(float(own) * share for own, share in zip(ys, shares))

    def squared(self, kw, most_kw, per_kw2h):
        if per_kw2h:
            points = np.linspace(0, most_kw, _POINTS)
            self.pay(self.step_h * self.on_curve(kw, points, per_kw2h * points**2, is_convex=True))

    def load(self, keys, series, bus):
        response, price, _ = keys.pop("response", {}), keys.pop("unserved_cost_per_kwh", 10_000), keys.pop("demand_kw")
        offers = response.get("offers", [])
        widths = np.diff([0, *(offer["up_to_kw"] for offer in offers)])
        for step in self.steps:
            demand_kw = float(series["demand_kw"][step])
            served, lost, cuts = self.flow(0, demand_kw), self.flow(0, demand_kw), [self.flow(0, kw) for kw in widths]
            self.solver.addConstr(self.solver.qsum([served, lost, *cuts]) == demand_kw)
            self.solver.addConstr(served + lost >= (1 - response.get("max_share", 1)) * demand_kw)
            self.costs.append(price * self.step_h * lost)
            for offer, cut in zip(offers, cuts):
                self.pay(offer["price_per_kwh"] * self.step_h * cut)
            self.into[bus, step].append(-1 * served)
            self.demand_kw[bus, step] += demand_kw

    def pv(self, keys, series, bus):
        price, is_curtailable = keys.pop("cost_per_kwh", 0), keys.pop("curtailable", True)
        for key in _OUTPUT_KEYS:
            keys.pop(key, None)
        for step, available_kw in enumerate(series["available_kw"]):
            kw = self.flow(0 if is_curtailable else available_kw, available_kw)
            self.pay(price * self.step_h * kw)
            self.into[bus, step] += [kw] if is_curtailable else [kw, -1 * self.flow(0, available_kw)]

    wind = pv

    def generator(self, keys, series, bus):
        solver, step_h = self.solver, self.step_h
        rated_kw, min_kw, curve = keys.pop("rated_kw"), keys.pop("min_kw", 0), keys.pop("fuel_curve", None)
        names = ("cost_per_kwh", "cost_per_hour", "cost_per_kw2h", "start_cost", "stop_cost", "fuel_price_per_l")
        per_kwh, per_hour, per_kw2h, start_cost, stop_cost, per_l = (keys.pop(name, 0) for name in names)
        kg_per_mwh, kg_per_l = keys.pop("emissions_kg_per_mwh", 0), keys.pop("emissions_kg_per_l", 0)
        up, down = (round(float(keys.pop(name, "0h").removesuffix("h")) / step_h) for name in ("min_up", "min_down"))
        on = [solver.addBinary() for _ in self.steps]
        was_on, must_run = int(keys.pop("initially_on", False)), keys.pop("must_run", False)
        self.barring_export[bus] += [] if keys.pop("may_export", True) else [on]
        for step, before in zip(self.steps, [was_on, *on]):
            kw, dumped, start, stop = (self.flow(0, most) for most in (rated_kw, min_kw, 1, 1))
            solver.addConstrs(kw >= min_kw * on[step], kw <= rated_kw * on[step], dumped <= min_kw * on[step])
            solver.addConstrs(start >= on[step] - before, stop >= before - on[step], on[step] >= int(must_run))
            for later in on[step + 1 : step + up]:
                solver.addConstr(later >= on[step] - before)
            for later in on[step + 1 : step + down]:
                solver.addConstr(1 - later >= before - on[step])
            self.pay(step_h * (per_kwh * kw + per_hour * on[step]) + start_cost * start + stop_cost * stop)
            self.squared(kw, rated_kw, per_kw2h)
            self.emit(kg_per_mwh, step_h / 1000 * kw)
            if curve:
                litres = step_h * self.on_curve(kw, *zip(*curve), on=on[step])
                self.pay(per_l * litres)
                self.emit(kg_per_l, litres)
            self.into[bus, step].append(kw - dumped)
            self.spare[bus, step].append(rated_kw * on[step] - kw)

    def battery(self, keys, series, bus):
        solver, step_h, capacity = self.solver, self.step_h, keys.pop("capacity_kwh")
        in_kw, out_kw = keys.pop("charge_kw"), keys.pop("discharge_kw")
        in_share, out_share = keys.pop("charge_efficiency", 1), keys.pop("discharge_efficiency", 1)
        in_price, out_price = keys.pop("charge_cost_per_kwh", 0), keys.pop("discharge_cost_per_kwh", 0)
        low, high, start = keys.pop("soc_min", 0), keys.pop("soc_max", 1), keys.pop("soc_initial", 0.5)
        per_kw2h, kg_per_mwh, wear = (
            keys.pop("cost_per_kw2h", 0),
            keys.pop("emissions_kg_per_mwh", 0),
            keys.pop("wear", 0),
        )
        soc, final = [self.flow(low, high) for _ in range(len(self.steps) + 1)], keys.pop("soc_final", "initial")
        solver.addConstr(soc[0] == (soc[-1] if final == "cyclic" else start))
        solver.addConstr(soc[-1] >= {"initial": start, "free": 0, "cyclic": 0}[final])
        for step in self.steps:
            charge, discharge, is_charging = self.flow(0, in_kw), self.flow(0, out_kw), solver.addBinary()
            solver.addConstrs(charge <= in_kw * is_charging, discharge <= out_kw - out_kw * is_charging)
            solver.addConstr(
                capacity * (soc[step + 1] - soc[step]) == step_h * (in_share * charge - discharge * (1 / out_share))
            )
            self.pay(step_h * (in_price * charge + out_price * discharge))
            self.squared(charge + discharge, max(in_kw, out_kw), per_kw2h)
            self.emit(kg_per_mwh, step_h / 1000 * discharge)
            self.into[bus, step].append(discharge - charge)
        if wear:
            levels = np.linspace(low, high, _POINTS)
            heights = wear["investment_per_kwh"] * capacity * (1 - levels) ** (1 - wear["b"]) / wear["a"]
            used = [self.on_curve(own, levels, heights) for own in soc]
            for step in self.steps:
                self.pay(worn := self.flow(0, heights[0]))
                solver.addConstr(worn >= used[step + 1] - used[step])

    def grid(self, keys, series, bus):
        in_kw, out_kw, kg_per_mwh = keys.pop("import_kw"), keys.pop("export_kw", 0), keys.pop("emissions_kg_per_mwh", 0)
        buy, sell = series["import_price_per_kwh"], series["export_price_per_kwh"]
        keys.pop("import_price_per_kwh"), keys.pop("export_price_per_kwh", 0)
        for step in self.steps:
            bought, sold, is_buying = self.flow(0, in_kw), self.flow(0, out_kw), self.solver.addBinary()
            self.solver.addConstrs(bought <= in_kw * is_buying, sold <= out_kw - out_kw * is_buying)
            for on in self.barring_export[bus]:
                self.solver.addConstr(sold <= out_kw - out_kw * on[step])
            self.pay(self.step_h * (float(buy[step]) * bought - float(sell[step]) * sold))
            self.emit(kg_per_mwh, self.step_h / 1000 * bought)
            self.into[bus, step].append(bought - sold)

    def reserve(self, bus, load_share):
        """For a bus on which only generators can hold it, and always can."""
        for step in self.steps:
            self.solver.addConstr(self.solver.qsum(self.spare[bus, step]) >= load_share * self.demand_kw[bus, step])

    def link(self, keys, series, _):
        one, other, rated_kw, share = keys.pop("from"), keys.pop("to"), keys.pop("rated_kw"), keys.pop("efficiency", 1)
        for step in self.steps:
            forth, back, is_forth = self.flow(0, rated_kw), self.flow(0, rated_kw), self.solver.addBinary()
            self.solver.addConstrs(forth <= rated_kw * is_forth, back <= rated_kw - rated_kw * is_forth)
            self.into[one, step].append(share * back - forth)
            self.into[other, step].append(share * forth - back)
