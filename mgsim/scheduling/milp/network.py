"""Flows, links, joint limits and the balance of each bus as constraints."""

from typing import Any

import numpy as np

from mgsim.arrays import Floats, Ints
from mgsim.dispatch.limits import Amount, Limit, Reserve
from mgsim.dispatch.network import State
from mgsim.dispatch.primitives import LOST, Account, Block, Flow, Link, Role, emitted_kg
from mgsim.dispatch.ties import LINK_TIES, TIES
from mgsim.physics.link import Bend
from mgsim.scenario.site import Site
from mgsim.scheduling.milp.bills import add_bill, most_discount_per_kwh
from mgsim.scheduling.milp.jobs import add_jobs
from mgsim.scheduling.milp.model import Model, Switch
from mgsim.scheduling.milp.program import Term
from mgsim.scheduling.milp.stores import add_store
from mgsim.scheduling.milp.units import add_units


def formulate(site: Site, state: State) -> Model:
    model = Model(site, state)
    add_units(model)
    for flow in site.flows:
        _add_flow(model, flow)
    for store in site.batteries:
        add_store(model, store)
    for load in site.deferrables:
        add_jobs(model, load)
    for limit in site.limits:
        _add_limit(model, limit)
    into: dict[str, list[Term]] = {bus: [_dump(model, bus)] for bus in site.buses}
    for primitive in (*site.flows, *site.units, *site.stores):
        into[primitive.bus] += model.power[primitive.name]
    for link in site.links:
        forth, back = (
            model.columns(model.zero, kw, tie=LINK_TIES * model.step_h) for kw in (link.high_kw, -link.low_kw)
        )
        model.one_way(forth, back, link.is_lossy)
        model.power[link.name] = [(forth, 1.0), (back, -1.0)]
        into[link.bus] += [(forth, -1.0), *_received(model, link, back)]
        into[link.to] += [*_received(model, link, forth), (back, -1.0)]
    for terms in into.values():
        model.require(terms, 0, 0)
    return model


def _add_limit(model: Model, limit: Limit) -> None:
    terms = [
        (columns, weight * own)
        for part, amount, weight in limit.terms
        for columns, own in model.amounts[part.name, amount]
    ]
    if isinstance(limit, Reserve):
        shortfall = model.columns(model.zero, np.inf, unserved_cost=limit.price_per_kwh * model.step_h)
        model.require([(shortfall, -1.0), *terms], high=-limit.need_kw)
    else:
        model.require(terms, high=0)


def _note_amounts(model: Model, flow: Flow, blocks: list[Block], used: Ints) -> None:
    """From its blocks other than exports."""

    def of(*roles: Role) -> Ints:
        return used[[block.role in roles for block in blocks]]

    demand_roles, amounts = (Role.REDUCE, *LOST), model.amounts
    amounts[flow.name, Amount.GIVEN] = [(of(Role.OUTPUT, Role.FIRM, Role.IMPORT), 1.0)]
    amounts[flow.name, Amount.TAKEN] = [(model.fixed(flow.width_kw(*demand_roles)), 1.0), (of(*demand_roles), -1.0)]
    amounts[flow.name, Amount.LOST] = [(of(*LOST), 1.0)]
    amounts[flow.name, Amount.HEADROOM] = [
        (model.fixed(flow.high_kw), 1.0),
        *((c, -k) for c, k in model.power[flow.name]),
    ]


def _received(model: Model, link: Link, sent: Ints) -> list[Term]:
    bends = (bend for bend in link.bends if bend.low_kw < model.high[sent].max())
    return [(sent, link.efficiency), *((_sent_above(model, sent, bend), -bend.weight) for bend in bends)]


def _sent_above(model: Model, sent: Ints, bend: Bend) -> Ints:
    """Where waste pays, a solution would claim more than that, and so burn power in the link."""
    most_kw = np.maximum(model.high[sent] - bend.low_kw, 0.0)
    above, is_above = (
        model.columns(0, most_kw, tie=LINK_TIES * model.step_h * bend.weight),
        model.columns(model.zero, 1),
    )
    model.require([(above, 1.0), (sent, -1.0)], low=-bend.low_kw)
    model.require([(above, 1.0), (is_above, -most_kw)], high=0)
    model.require([(above, 1.0), (sent, -1.0), (is_above, bend.low_kw)], high=0)
    model.switches.append(Switch(is_above, lambda x: x[above] > np.maximum(x[sent] - bend.low_kw, 0) + model.tiny_kw))
    return above


def _add_flow(model: Model, flow: Flow) -> None:
    """Its exports count down from where its other blocks begin, and those count up."""
    exports = [block for block in flow.blocks if block.role == Role.EXPORT][::-1]
    others = [block for block in flow.blocks if block.role != Role.EXPORT]
    sold, used = _add_blocks(model, exports, -1.0), _add_blocks(model, others, 1.0)
    border_kw = exports[0].high_kw if exports else flow.low_kw
    model.power[flow.name] = [(model.fixed(border_kw), 1.0), (used, 1.0), (sold, -1.0)]
    if model.site.limits:
        _note_amounts(model, flow, others, used)
    if exports and others:
        best_price = np.max([block.price_per_kwh + model.zero for block in exports], axis=0)
        least_price = np.min([block.price_per_kwh + model.zero for block in others], axis=0)
        model.one_way(used[0], sold[0], best_price > least_price - most_discount_per_kwh(flow.tariff))
    for unit in (unit for unit in model.site.units if unit.bus == flow.bus and not unit.may_export):
        for columns in sold:
            model.require([(columns, 1.0), (model.on[unit.name], model.high[columns])], high=model.high[columns])
    if flow.tariff:
        add_bill(model, flow, used[0], sold[0])


def _add_blocks(model: Model, blocks: list[Block], sign: float) -> Ints:
    """A row of columns for each. Where one is cheaper than the one before, it waits until that is full."""
    step_h, rows, kinks = model.step_h, [], []
    widths: Floats = np.array([block.high_kw - block.low_kw + model.zero for block in blocks])
    before = np.full((2, len(model.zero)), -np.inf)
    for place, (block, width_kw) in enumerate(zip(blocks, widths)):
        ledgers: dict[str, Any]
        prices: list[Any]
        price = sign * block.price_per_kwh * step_h + model.zero
        if block.role in LOST:
            ledgers, prices = {"unserved_cost": price, "unserved_kwh": step_h}, [price, price]
        else:
            ledgers = {"cost": price, **model.emitting(block.kg_per_mwh, step_h / 1000)}
            prices = [price, model.site.weigh(Account(price, emitted_kg(block.kg_per_mwh, 1.0, step_h)))]
        least_kw = width_kw if block.role == Role.FIRM else 0
        tie = TIES[block.role] - model.earliness * (block.role == Role.OUTPUT)
        rows.append(model.columns(least_kw, width_kw, tie=tie * step_h, **ledgers))
        kinks += [place] * bool(((prices < before) & (width_kw > 0)).any())
        before = np.where(width_kw > 0, prices, before)
    columns = np.array(rows, dtype=np.int64).reshape(len(blocks), len(model.zero))
    model.fill_in_order(columns, widths, kinks)
    return columns


def _dump(model: Model, bus: str) -> Term:
    """A plan may dump only the minimum of running units, and output that cannot be curtailed."""
    site, dumped = model.site, model.columns(model.zero, np.inf, tie=-TIES[Role.DUMP] * model.step_h)
    firm = (flow.width_kw(Role.FIRM) for flow in site.flows if flow.bus == bus)
    least: list[Term] = [(model.on[unit.name], -unit.running.min_kw) for unit in site.units if unit.bus == bus]
    model.require([(dumped, 1.0), *least], high=sum(firm, model.zero))
    model.power[bus] = [(dumped, 1.0)]
    return dumped, -1.0
