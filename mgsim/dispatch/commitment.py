"""The dispatch with bids that are not convex: which units run, and on which piece of its cost each port is.

This is branch and bound (Land and Doig 1960). With every port relaxed to its convex hull, the balance costs no more
than any true one. If each port then lies where its hull meets its bid, that balance is the optimum. Otherwise the port
that is furthest from its bid is split in two: a unit into off and on, anything else at a knot where its price falls.
So is a unit that is off while a reserve counts on it.
Each half is dispatched from the balance before. The search goes on in one of them, and comes back to the
other only if that could beat the best true balance so far.

With m ways to set all the ports' modes there are fewer than m branchings, and mostly far fewer. The search is exact
unless it uses up its budget of branchings. It then gives the best balance that it has found.
"""

from math import inf

import numpy as np

from mgsim.arrays import Record, Records, record
from mgsim.dispatch import records as r
from mgsim.dispatch.bids import cost_in_mode, falls, used_kw
from mgsim.dispatch.compiler import helper, inlined, merged, optional
from mgsim.dispatch.gaps import total_cost
from mgsim.dispatch.modes import change_mode
from mgsim.dispatch.records import Step, Terms

BRANCH = record(
    port=int,
    status=int,
    first=int,
    stop=int,  # the mode that was split
    knot=int,  # the first block of the upper half
    is_upper=bool,  # the half that is being searched
    other_bound=float,  # the least that the other half can cost, or infinity once it has been searched
)
_COMPARED_PORTS = 96  # a dozen buses: comparing more takes longer, and finds no better balance


def branches_for(step: Step) -> Records:
    """Room for the deepest search."""
    return np.zeros(len(step.blocks), BRANCH)


@merged
def breaks_a_joint_rule(step: Step, number: int) -> bool:
    """Whether the bus dumps the minimum of an undecided unit that is off, or exports beside one that forbids it."""
    port, tiny_kw = step.ports[number], step.tally[0].tiny_kw
    bus = step.buses[port.bus]
    if port.kw <= tiny_kw:
        return bool(port.firm_kw > 0 and step.ports[bus.stop_port - 2].kw < -tiny_kw)
    exported_kw = 0.0
    for other in range(bus.first_port, bus.stop_port if port.bars_export else 0):
        exported_kw -= min(step.ports[other].kw, 0.0) if step.ports[other].exports else 0.0
    return bool(exported_kw > tiny_kw)


@merged
def distance_to_bid(step: Step, number: int) -> float:
    """By how much a relaxed port truly costs more than its hull says. Where it cannot be at all, that is above 0."""
    port, tally = step.ports[number], step.tally[0]
    cost = port.on_cost
    for place in range(port.first_block, port.stop_block):
        cost += step.blocks[place].bid * used_kw(step, number, place, port.kw)
    if port.status != r.UNDECIDED:
        return float(cost - cost_in_mode(step, number))
    distance = (cost if port.kw > tally.tiny_kw else port.off_cost) - cost_in_mode(step, number)
    is_impossible = tally.tiny_kw < port.kw < port.firm_kw - tally.tiny_kw or breaks_a_joint_rule(step, number)
    return float(max(distance, tally.tie) if is_impossible else distance)


@inlined
def nearest_fall(step: Step, number: int) -> int:
    """The block of a port's mode, nearest to its power, whose bid is below that of the block before. Or -1."""
    port, nearest, least_kw, before = step.ports[number], -1, inf, -inf
    for place in range(port.first, port.stop):
        block = step.blocks[place]
        if block.high_kw - block.low_kw > step.tally[0].tiny_kw:
            if falls(before, block.bid) and abs(block.low_kw - port.kw) < least_kw:
                nearest, least_kw = place, abs(block.low_kw - port.kw)
            before = block.bid
    return nearest


@optional
def idle_holder(step: Step, terms: Terms) -> int:
    """Undecided units hold a reserve for nothing. If one that needs them has some that give no power, this is the one
    of those that would cost most for each kW that it holds. Otherwise -1."""
    if terms is None:
        return -1
    for bus in step.buses:
        found, highest, idle_kw = -1, -inf, 0.0
        for number in range(bus.first_port, bus.stop_port if bus.reserve >= 0 else 0):
            port = step.ports[number]
            if port.status == r.UNDECIDED and port.kw <= step.tally[0].tiny_kw < port.most_kw:
                idle_kw, price = idle_kw + port.most_kw, (port.on_cost - port.off_cost) / port.most_kw
                found, highest = (number, price) if price > highest else (found, highest)
        if found >= 0 and step.ports[bus.reserve].kw + idle_kw > step.tally[0].resolution_kw:
            return found
    return -1


@merged
def port_to_split(step: Step, last: int) -> int:
    """-1 if the balance is a true one. A large network is searched from the `last` split on, and only so far as to
    have a choice. That keeps the work linear."""
    furthest, most, ports = -1, 0.1 * step.tally[0].tie, step.buses[-1].stop_port
    first = last - last % _COMPARED_PORTS
    for count in range(ports):
        if furthest >= 0 and count % _COMPARED_PORTS == 0:
            break
        number = first + count - (ports if first + count >= ports else 0)
        if step.ports[number].is_relaxed:
            distance = distance_to_bid(step, number)
            if distance > most and (step.ports[number].status == r.UNDECIDED or nearest_fall(step, number) >= 0):
                furthest, most = number, distance
    return idle_holder(step, step.terms) if furthest < 0 else furthest


@merged
def enter_half(step: Step, branch: Record, is_upper: bool) -> float:
    branch.is_upper = is_upper
    status = r.OFF if branch.status == r.UNDECIDED and not is_upper else r.ON
    first, stop = (branch.knot, branch.stop) if is_upper else (branch.first, branch.knot)
    change_mode(step, branch.port, status, first, stop)
    return total_cost(step)


@merged
def split(step: Step, number: int, branch: Record) -> None:
    """Leaves the step in the cheaper half, or in one that is good enough.

    Where buses join one by one, the half that is nearer to the port's power comes first. If that adds no more than the
    port's distance to its bid, the other is left untried. It keeps the bound of the whole, so the search stays exact.
    """
    port, may_skip = step.ports[number], step.tally[0].joins_buses
    branch.port, branch.status, branch.first, branch.stop = number, port.status, port.first, port.stop
    branch.knot = port.first + 1 if port.status == r.UNDECIDED else nearest_fall(step, number)
    border_kw = port.high_kw / 2 if port.status == r.UNDECIDED else step.blocks[branch.knot].low_kw
    is_upper, branch.other_bound = may_skip and port.kw > border_kw, total_cost(step)
    good_enough = branch.other_bound + distance_to_bid(step, number) if may_skip else -inf
    first_bound = enter_half(step, branch, is_upper)
    if first_bound > good_enough:
        second_bound = enter_half(step, branch, not is_upper)
        branch.other_bound = max(first_bound, second_bound)
        if first_bound <= second_bound:
            enter_half(step, branch, is_upper)


@helper
def commit(step: Step, branches: Records, budget: int) -> float:
    """From a relaxed optimum to the true one. After its first true balance it branches at most `budget` times.

    It returns the cost of the best balance, and leaves each port's power and status as they are there. The bids and the
    tally are used up.
    """
    depth, best, tie = 0, inf, 0.1 * step.tally[0].tie
    while True:
        if total_cost(step) < best - tie:
            number = port_to_split(step, branches[depth - 1].port if depth else 0)
            if number < 0:
                best = total_cost(step)
                for port in step.ports:
                    is_off = port.status == r.OFF or (port.status == r.UNDECIDED and port.kw <= step.tally[0].tiny_kw)
                    port.best_kw, port.best_status = (0.0, r.OFF) if is_off else (port.kw, r.ON)
            elif best < inf and budget == 0:
                break
            else:
                split(step, number, branches[depth])
                depth, budget = depth + 1, budget - (best < inf)
                continue
        promising = depth - 1
        while promising >= 0 and branches[promising].other_bound >= best - tie:
            promising -= 1
        if promising < 0:
            break
        for level in range(depth - 1, promising, -1):
            change_mode(step, branches[level].port, branches[level].status, branches[level].first, branches[level].stop)
        depth, branches[promising].other_bound = promising + 1, inf
        enter_half(step, branches[promising], not branches[promising].is_upper)
    for port in step.ports:
        port.kw, port.status = port.best_kw, port.best_status
    return best
