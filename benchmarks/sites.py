"""Made-up but plausible sites, by seed."""

from typing import Any

import numpy as np


def random_site(seed: int, buses: int = 1, step_min: int = 60, generators: int | None = None) -> dict[str, Any]:
    """A day on each bus of a tree or ring of links: load, sun, wind, a battery, generators, and maybe a grid."""
    rng = np.random.default_rng([seed, buses])
    site: dict[str, Any] = {kind: {} for kind in ("load", "pv", "wind", "battery", "generator", "grid", "link")}
    site["time"] = {"step": f"{step_min}min"}
    hours = (np.arange(24 * 60 // step_min) + 0.5) * step_min / 60
    market = (0.12 + 0.2 * np.exp(-(((np.arange(24) - 18.5) / 2.5) ** 2))) * rng.uniform(0.7, 1.3, 24)
    for number in range(buses):
        bus, size = f"bus{number}", rng.uniform(50, 300)
        shape = 0.6 + 0.25 * np.sin((hours - rng.uniform(8, 13)) * np.pi / 12) + rng.uniform(0, 0.15, len(hours))
        sun = np.sin((hours - 6) * np.pi / 12).clip(0) * rng.uniform(0.7, 1, len(hours))
        wind = np.interp(hours, np.linspace(0, 24, 9), rng.uniform(0, 1, 9))
        site["load"][f"load{number}"] = {"bus": bus, "demand_kw": (size * shape).tolist()}
        site["pv"][f"pv{number}"] = {"bus": bus, "available_kw": (size * rng.uniform(0, 1.6) * sun).tolist()}
        site["wind"][f"wind{number}"] = {"bus": bus, "available_kw": (size * rng.uniform(0, 0.5) * wind).tolist()}
        site["battery"][f"battery{number}"] = {"bus": bus, **_battery(rng, size)}
        has_grid = rng.random() < 0.5
        if has_grid:
            site["grid"][f"grid{number}"] = {
                "bus": bus,
                "import_kw": size * rng.uniform(0.4, 1.2),
                "export_kw": size * rng.uniform(0, 0.5),
                "import_price_per_kwh": (market * rng.uniform(1, 1.6)).tolist(),
                "export_price_per_kwh": (market * rng.uniform(0.2, 0.6)).tolist(),
                "emissions_kg_per_mwh": rng.uniform(200, 900),
            }
        count = generators or int(rng.integers(1, 4))
        for unit in range(count):
            rated_kw = size * rng.uniform(0.9, 1.3) / count
            site["generator"][f"generator{number}_{unit}"] = {"bus": bus, **_generator(rng, rated_kw)}
        ends = [int(rng.integers(max(0, number - 3), number))] if number else []
        if number == buses - 1 >= 2 and rng.random() < 0.4:
            ends.append(next(other for other in range(number) if other not in ends))
        for other in ends:
            site["link"][f"link{other}_{number}"] = {
                "from": f"bus{other}",
                "to": bus,
                "rated_kw": size * rng.uniform(0.2, 0.8),
                "efficiency": rng.uniform(0.92, 1),
            }
    return site


def equipped_site(seed: int, buses: int = 1, step_min: int = 60) -> dict[str, Any]:
    """A `random_site` with a daily job, and by chance with backups, rules, limits, converters and reserves."""
    site, rng = random_site(seed, buses, step_min), np.random.default_rng([seed, buses, 14])

    def during(value: float, otherwise: float, longest_h: int) -> dict[str, Any]:
        begin = int(rng.integers(24))
        hours = f"{begin}-{(begin + int(rng.integers(1, longest_h + 1))) % 24}"
        return {"default": otherwise, "periods": [{"hours": hours, "value": value}]}

    site["deferrable"], site["reserve"] = {}, {}
    for number, load in enumerate(site["load"].values()):
        size_kw, stay_h, arrival = max(load["demand_kw"]), int(rng.integers(4, 15)), int(rng.integers(24))
        if number == 0 or rng.random() < 0.5:
            max_kw, hours = (
                size_kw * rng.uniform(0.1, 0.4),
                f"{arrival}:{rng.choice(['00', '20'])}-{(arrival + stay_h) % 24}",
            )
            daily = {"kwh": max_kw * stay_h * rng.uniform(0.2, 0.7), "hours": hours}
            site["deferrable"][f"job{number}"] = {"bus": load["bus"], "max_kw": max_kw, "daily": daily}
        if rng.random() < 0.5:
            site["reserve"][load["bus"]] = {"load_share": rng.uniform(0.05, 0.2), "pv_share": rng.uniform(0, 0.3)}
    for battery in site["battery"].values():
        usual = rng.uniform(0.2, 0.4)
        battery["soc_reserve"] = [0, usual, during(rng.uniform(0.6, 0.95), usual, 6)][rng.integers(3)]
        battery["charge_from"] = "renewables" if rng.random() < 0.3 else "any"
        battery["discharge_to"] = "loads" if rng.random() < 0.3 else "any"
    for grid in site["grid"].values():
        grid.update({key: during(grid[key] * rng.uniform(0, 0.6), grid[key], 6) for key in ("import_kw", "export_kw")})
        grid["min_export_price_per_kwh"] = float(np.quantile(grid["export_price_per_kwh"], rng.uniform(0, 0.5)))
    for link in site["link"].values():
        kw = link["rated_kw"] * np.array([0, 0.3, 0.7, 1])
        lost_kw = np.cumsum(np.diff(kw, prepend=0) * np.sort(rng.uniform(0, 0.1, 4)))
        link.update(efficiency=1, loss_curve=np.column_stack([kw, lost_kw]).tolist(), standby_kw=0.005 * kw[-1])
        link.update(reverse_kw=kw[-1] * rng.uniform(0.3, 1), available=during(0, 1, 3) if rng.random() < 0.3 else 1)
    return site


def crowded_site(seed: int) -> dict[str, Any]:
    """An `equipped_site` that also has the job and the battery of another, at half its own scale."""
    site, other = equipped_site(seed), equipped_site(seed + 50_000)
    scale, job = _add_battery_of(other, site), other["deferrable"]["job0"]
    job["max_kw"], job["daily"]["kwh"] = scale * job["max_kw"], scale * job["daily"]["kwh"]
    site["deferrable"]["pump"] = job
    return site


def billed_site(seed: int) -> dict[str, Any]:
    """An `equipped_site` whose grid, if it has one, has a day's share of a demand charge."""
    return _with_demand_charge(equipped_site(seed), np.random.default_rng(seed).uniform(0.2, 2))


def shaving_site(seed: int) -> dict[str, Any]:
    """A `random_site` whose grid, if it has one, has a day's share of a demand charge."""
    return _with_demand_charge(random_site(seed), np.random.default_rng(seed).uniform(0.2, 3))


def twin_site(seed: int) -> dict[str, Any]:
    """A `random_site` that also has the battery of another, at half its own scale."""
    site = random_site(seed)
    _add_battery_of(random_site(seed + 777), site)
    return site


def spot_site(seed: int) -> dict[str, Any]:
    """A `random_site` whose grid, if it has one, has a price that is drawn anew for each hour, and pays nearly that."""
    site, prices = random_site(seed), np.random.default_rng([seed, 18]).uniform(-0.05, 0.45, 24)
    for grid in site["grid"].values():
        grid.update(import_price_per_kwh=prices.tolist(), export_price_per_kwh=(prices - 0.04).tolist())
    return site


def _with_demand_charge(site: dict[str, Any], price_per_kw: float) -> dict[str, Any]:
    for grid in site["grid"].values():
        grid["demand_charge"] = {"price_per_kw": price_per_kw, "window": "1h"}
    return site


def _add_battery_of(other: dict[str, Any], site: dict[str, Any]) -> float:
    """Returns the factor that gives it half the site's scale."""
    scale = float(max(site["load"]["load0"]["demand_kw"]) / max(other["load"]["load0"]["demand_kw"]) / 2)
    battery = site["battery"]["second"] = other["battery"]["battery0"]
    battery.update({key: scale * battery[key] for key in ("capacity_kwh", "charge_kw", "discharge_kw")})
    return scale


def _battery(rng: np.random.Generator, size_kw: float) -> dict[str, Any]:
    power_kw = size_kw * rng.uniform(0.25, 0.9)
    return {
        "capacity_kwh": power_kw * rng.uniform(1, 5),
        "charge_kw": power_kw,
        "discharge_kw": power_kw,
        "charge_efficiency": rng.uniform(0.88, 0.98),
        "discharge_efficiency": rng.uniform(0.88, 0.98),
        "soc_min": rng.uniform(0, 0.2),
        "soc_initial": rng.uniform(0.3, 0.7),
        "soc_final": "initial" if rng.random() < 0.6 else "free",
        "discharge_cost_per_kwh": rng.uniform(0, 0.04),
    }


def _generator(rng: np.random.Generator, rated_kw: float) -> dict[str, Any]:
    kw = rated_kw * np.array([rng.uniform(0.15, 0.4), 0.7, 1])
    litres = rated_kw * rng.uniform(0.03, 0.08) + np.cumsum(np.diff(kw, prepend=0) * rng.uniform(0.2, 0.28, 3))
    return {
        "rated_kw": rated_kw,
        "min_kw": kw[0],
        "fuel_curve": np.column_stack([kw, litres]).tolist(),
        "fuel_price_per_l": rng.uniform(0.8, 1.4),
        "emissions_kg_per_l": 2.68,
        "start_cost": rated_kw * rng.uniform(0, 0.08),
        "min_up": f"{rng.choice([0, 1, 2])}h",
        "min_down": f"{rng.choice([0, 0, 1])}h",
        "initially_on": bool(rng.random() < 0.3),
    }


def fleet_site(seed: int, units: int) -> dict[str, Any]:
    """One hour on one bus. Its units cost much the same and run only near full load, so picking them is a knapsack."""
    rng = np.random.default_rng([seed, units])
    rated_kw = rng.uniform(50, 150, units)
    generators = {
        f"unit{n}": {"rated_kw": kw, "min_kw": 0.95 * kw, "cost_per_kwh": 0.05, "cost_per_hour": 0.2 * kw + 5}
        for n, kw in enumerate(rated_kw)
    }
    load = {"site": {"demand_kw": rng.uniform(0.3, 0.7) * rated_kw.sum()}}
    time = {"step": "1h", "duration": "1h"}
    return {"time": time, "scheduler": {"milp": {"gap": 0}}, "load": load, "generator": generators}


def meshed_site(seed: int, buses: int | None = None, hours: int = 1) -> dict[str, Any]:
    """Hourly steps on a mesh of lossy links, with units that have minimum loads. Every cost is piecewise linear."""
    rng = np.random.default_rng([seed, 11])
    names = [f"bus{n}" for n in range(buses or rng.integers(1, 7))]

    def maybe(chance: float) -> bool:
        return bool(rng.random() < chance)

    def series(high: float) -> dict[str, Any]:
        return {"values": rng.uniform(0, high, hours).round(1).tolist()}

    def load() -> dict[str, Any]:
        offers = [{"up_to_kw": kw, "price_per_kwh": rng.uniform(0.1, 0.9)} for kw in (5, 12) if maybe(0.3)]
        price = rng.choice([2, 7, 10_000])
        return {"demand_kw": series(70), "unserved_cost_per_kwh": price, "response": {"offers": offers}}

    def pv() -> dict[str, Any]:
        return {"available_kw": series(70), "curtailable": maybe(0.8), "cost_per_kwh": 0.03 * maybe(0.3)}

    def battery() -> dict[str, Any]:
        rates = {"discharge_cost_per_kwh": rng.uniform(0, 0.4), "soc_initial": rng.uniform(0, 1), "soc_final": "free"}
        return {"capacity_kwh": rng.uniform(5, 50), "discharge_efficiency": 0.9, **rates}

    def generator() -> dict[str, Any]:
        kw = rng.uniform(20, 90) * np.array([rng.uniform(0.1, 0.55), 0.7, 1])
        litres = rng.uniform(0, 3) + np.cumsum(np.diff(kw, prepend=0) * rng.uniform(0.15, 0.35, 3))
        curve = {
            "rated_kw": kw[-1],
            "min_kw": kw[0],
            "fuel_curve": np.column_stack([kw, litres]),
            "fuel_price_per_l": 1,
        }
        flags = {"initially_on": maybe(0.4), "must_run": maybe(0.1), "may_export": maybe(0.7)}
        return {**curve, **flags, "start_cost": rng.uniform(0, 4), "stop_cost": rng.uniform(0, 2) * maybe(0.3)}

    def grid() -> dict[str, Any]:
        prices = {"import_price_per_kwh": rng.uniform(0.05, 0.5), "export_price_per_kwh": rng.uniform(0, 0.4)}
        return {"import_kw": rng.uniform(5, 50), "export_kw": rng.uniform(0, 50), **prices}

    counts = {load: [1, 1, 2], pv: [0, 1], battery: [0, 0, 1], generator: [0, 1, 1, 2], grid: [0, 0, 1]}
    tables = {
        make.__name__: {
            f"{make.__name__}_{bus}_{n}": {"bus": bus, **make()} for bus in names for n in range(rng.choice(some))
        }
        for make, some in counts.items()
    }
    pairs = [(rng.integers(max(0, n - 3), n), n) for n in range(1, len(names))]
    pairs += [rng.choice(len(names), 2, replace=False) for _ in range(rng.integers(1, 4) * (len(names) > 1))]
    links = {
        f"link{n}": {
            "from": names[a],
            "to": names[b],
            "rated_kw": rng.uniform(5, 60),
            "efficiency": rng.uniform(0.7, 1),
        }
        for n, (a, b) in enumerate(pairs)
    }
    time = {"step": "1h", "duration": f"{hours}h"}
    return {"time": time, "scheduler": {"milp": {"gap": 0}}, "link": links, **tables}


def peak_site(seed: int, stores: int = 1, step_min: int = 60, window_min: int = 60, days: int = 2) -> dict[str, Any]:
    """A business with sun, a load that jumps from step to step, unlike batteries, and its days' share of a demand
    charge."""
    rng = np.random.default_rng([seed, stores, 17])
    hours = (np.arange(days * 24 * 60 // step_min) + 0.5) * step_min / 60
    is_open = (hours % 24 > rng.uniform(6, 9)) & (hours % 24 < rng.uniform(16, 21))
    demand_kw = 100 * (0.3 + 0.5 * is_open) * rng.uniform(0.6, 1.4, len(hours))
    sun = np.sin((hours - 6) * np.pi / 12).clip(0) * rng.uniform(0.3, 1, len(hours))
    grid = {
        "import_kw": 300,
        "export_kw": 100,
        "import_price_per_kwh": (rng.uniform(0.1, 0.14, 24) + 0.08 * (abs(np.arange(24) - 14) < 6)).tolist(),
        "export_price_per_kwh": 0.04,
        "demand_charge": {"price_per_kw": rng.uniform(0.3, 5) * days, "window": f"{window_min}min"},
    }
    return {
        "time": {"step": f"{step_min}min", "duration": f"{days}d"},
        "load": {"site": {"demand_kw": {"values": demand_kw}}},
        "pv": {"roof": {"available_kw": {"values": rng.uniform(0, 150) * sun}}},
        "battery": {f"battery{number}": _battery(rng, 80 / stores) for number in range(stores)},
        "grid": {"utility": grid},
    }


def feeder_site(seed: int, buses: int) -> dict[str, Any]:
    """A chain of buses with a load each and now and then a battery. The only grid is at one end."""
    rng, site = np.random.default_rng([seed, buses, 17]), random_site(seed, buses)
    prices = rng.uniform(0.1, 0.4, 24).tolist()
    site.update(
        generator={}, grid={"utility": {"bus": "bus0", "import_kw": 600 * buses, "import_price_per_kwh": prices}}
    )
    site["battery"] = {name: own for name, own in site["battery"].items() if rng.random() < 0.3}
    ends = ({"from": f"bus{number - 1}", "to": f"bus{number}"} for number in range(1, buses))
    site["link"] = {f"link{n}": {**own, "rated_kw": 600 * buses, "efficiency": 0.998} for n, own in enumerate(ends)}
    return site


def long_site(seed: int, days: int, buses: int = 1) -> dict[str, Any]:
    """A `random_site` whose days differ in load, sun and wind, and whose sources alone cannot meet every peak."""
    rng, site = np.random.default_rng([seed, days, 17]), random_site(seed, buses)
    site["time"]["duration"] = f"{days}d"
    for kind, key, low, high in (
        ("load", "demand_kw", 0.9, 1.3),
        ("pv", "available_kw", 0.2, 1),
        ("wind", "available_kw", 0, 1),
    ):
        for part in site[kind].values():
            part[key] = {"values": np.outer(rng.uniform(low, high, days), part[key]).ravel()}
    return site
