"""Step dispatch from nothing, where there is no earlier optimum to start from."""

from math import inf

from mgsim.scheduling.kernels.compiler import helper, kernel
from mgsim.scheduling.kernels.dispatch import (
    GENERATOR,
    OFF,
    SLACK,
    STORE,
    Desk,
    Dispatch,
    Market,
    Scratch,
    allowed_kw,
    confine,
    load_step,
    repeats,
    save_step,
    sit_down,
)


@helper
def balance(desk: Desk) -> None:
    """Solves a step from its modes and the stores' ranges.

    All traders start at their least, which is the only balance while the slacks are held. Then the
    slacks are let go one by one.
    """
    net_kw = slack_kw = 0.0
    for trader in range(len(desk.at)):
        at, kind = desk.at[trader], desk.traders[trader].kind
        if kind == SLACK:
            at.low_kw = at.high_kw = -net_kw
            slack_kw += abs(net_kw)
        elif kind != STORE:
            at.low_kw, at.high_kw = allowed_kw(desk, trader, at.mode)
        at.kw = at.low_kw
        net_kw = 0.0 if kind == SLACK else net_kw + at.kw
    for link in range(len(desk.sent_kw)):
        desk.sent_kw[link] = 0.0
    desk.tally[0].cost, desk.tally[0].slack_kw = 0.0, slack_kw
    for bus in range(len(desk.buses)):
        slack = desk.buses[bus].stop_trader - 1
        confine(desk, slack, -inf, inf, desk.at[slack].mode)


@helper
def balance_surely(desk: Desk) -> None:
    """Modes that allow no balance give way to those in which generators can go low and load can be shed."""
    balance(desk)
    if desk.tally[0].slack_kw > 8 * desk.tiny_kw:
        for trader in range(len(desk.at)):
            if desk.at[trader].mode != OFF:
                desk.at[trader].mode = 0 if desk.traders[trader].kind == GENERATOR else desk.traders[trader].pieces - 1
        balance(desk)


@kernel
def dispatch_afresh(market: Market, scratch: Scratch, plan: Dispatch) -> None:
    """Solves every step from the modes and the stores' power in `plan`."""
    for step in range(len(plan.at)):
        desk = sit_down(market, scratch, market.knots[step])
        if not repeats(market, plan, step):
            load_step(desk, plan, step)
            for trader in range(len(desk.at)):
                desk.at[trader].low_kw = desk.at[trader].high_kw = desk.at[trader].kw
            balance_surely(desk)
        save_step(desk, plan, step)
