"""The jobs of deferrable loads from step to step: what they must and can take, and who gets the power.

A job that is there for a part of a step can take `max_kw` for that part. It is *due* what the steps after this one can
no longer give it. Each job first gets what it is due, then what a plan has allotted to it, and the rest goes to those
with the least slack (least laxity first; Mok 1983). What it is due and does not get is written off.

Jobs that share a `total_kw` may have to start before any of them is due. What they must take together is *urgent*.
"""

from collections.abc import Sequence
from math import inf
from typing import NamedTuple

import numpy as np

from mgsim.arrays import Floats, Ints, Record, Records, record
from mgsim.dispatch.compiler import helper, kernel, merged
from mgsim.dispatch.layout import records_of
from mgsim.dispatch.network import State
from mgsim.dispatch.offers import offer_deferrable
from mgsim.dispatch.primitives import Deferrable
from mgsim.dispatch.records import Equipment
from mgsim.series.clock import HOUR_S

JOB = record(
    number=int,
    arrival_s=int,
    departure_s=int,
    remaining_kwh=float,
    # In this step.
    later_kwh=float,  # the most that it can take after it
    slack_s=float,
    due_kw=float,
    most_kw=float,
    allotted_kw=float,
    kw=float,
)
QUEUE = record(
    port=int,
    max_kw=float,
    total_kw=float,
    step_s=int,
    now_s=int,  # the start of this step
    first=int,  # its jobs are done up to `first_open`, and have arrived up to `stop_open`
    first_open=int,
    stop_open=int,
    stop=int,
    # In this step.
    due_kw=float,
    urgent_kw=float,
    most_kw=float,
    remaining_kwh=float,
)
ALLOTMENT = record(step=int, load=int, job=int, kw=float)
"""What a plan gives one job in one step. The load and its job go by their places."""
SERVED = record(kw=float, most_kw=float, remaining_kwh=float)

_DONE_KWH = 1e-12


class Queues(NamedTuple):
    queues: Records
    """One for each deferrable load."""
    jobs: Records
    order: Ints
    """The places of the jobs. Those that are open lie side by side in it."""

    @staticmethod
    def of(loads: Sequence[Deferrable], state: State, step: int = 0, ports: Sequence[int] = ()) -> "Queues":
        """In the `state` before this one of the loads' steps."""
        jobs, queues, first = np.zeros(sum(len(load.jobs.kwh) for load in loads), JOB), [], 0
        order = np.arange(len(jobs))
        for load, port in zip(loads, ports or [-1] * len(loads)):
            own, now_s = jobs[first : first + len(load.jobs.kwh)], step * load.jobs.step_s
            own["number"], own["arrival_s"], own["departure_s"] = load.jobs[:3]
            own["remaining_kwh"] = load.remaining_kwh(state.remaining_kwh.get(load.name, {}), now_s)
            row = {"port": port, "max_kw": load.max_kw, "total_kw": load.total_kw, "step_s": load.jobs.step_s}
            is_done, arrived = own["remaining_kwh"] == 0, int((own["arrival_s"] < now_s).sum())
            order[first : first + len(own)] = first + np.argsort(~is_done, kind="stable")
            places = {"first_open": first + is_done.sum(), "stop_open": first + arrived, "stop": first + len(own)}
            queues.append({**row, **places, "first": first, "now_s": now_s})
            first += len(own)
        return Queues(records_of(QUEUE, queues), jobs, order)

    def remaining_kwh(self, place: int, now_s: int) -> dict[str, float]:
        """Of one load's jobs that arrived before this time and are not done, by their numbers."""
        queue = self.queues[place]
        jobs = self.jobs[np.sort(self.order[queue["first_open"] : queue["stop_open"]])]
        jobs = jobs[jobs["arrival_s"] < now_s]
        return dict(zip(map(str, jobs["number"].tolist()), jobs["remaining_kwh"].tolist()))


@merged
def most_later_kwh(queue: Record, job: Record) -> float:
    steps, rest_s = divmod(max(job.departure_s - queue.now_s - queue.step_s, 0), queue.step_s)
    last_kws = min(queue.max_kw * rest_s, queue.total_kw * queue.step_s)
    return float((steps * queue.step_s * min(queue.max_kw, queue.total_kw) + last_kws) / HOUR_S)


@helper
def open_step(queue: Record, jobs: Records, order: Ints) -> None:
    """Lets in the jobs that arrive in it, and works out what each must and can take."""
    stop_s, step_h = queue.now_s + queue.step_s, queue.step_s / HOUR_S
    while queue.stop_open < queue.stop and jobs[queue.stop_open].arrival_s < stop_s:
        queue.stop_open += 1
    queue.due_kw = queue.most_kw = queue.remaining_kwh = 0.0
    sort_by_slack(queue, jobs, order)
    for place in order[queue.first_open : queue.stop_open]:
        job = jobs[place]
        share = (min(job.departure_s, stop_s) - max(job.arrival_s, queue.now_s)) / queue.step_s
        job.later_kwh, job.allotted_kw = most_later_kwh(queue, job), 0.0
        job.most_kw = min(queue.max_kw * share, job.remaining_kwh / step_h)
        job.due_kw = min(max(job.remaining_kwh - job.later_kwh, 0.0) / step_h, job.most_kw)
        queue.due_kw, queue.most_kw = queue.due_kw + job.due_kw, queue.most_kw + job.most_kw
        queue.remaining_kwh += job.remaining_kwh
    queue.due_kw, queue.most_kw = min(queue.due_kw, queue.total_kw), min(queue.most_kw, queue.total_kw)
    queue.urgent_kw = min(max(queue.due_kw, shared_need_kwh(queue, jobs, order) / step_h), queue.most_kw)


@merged
def shared_need_kwh(queue: Record, jobs: Records, order: Ints) -> float:
    """The most, over their departures, by which what the jobs need until one is above what later steps can give."""
    most_kwh, next_s = 0.0, queue.now_s + queue.step_s
    for leaving in order[queue.first_open : queue.stop_open if queue.total_kw < inf else 0]:
        until_s = next_s - (next_s - max(jobs[leaving].departure_s, next_s)) // queue.step_s * queue.step_s
        kwh = -queue.total_kw * (until_s - next_s) / HOUR_S
        for place in order[queue.first_open : queue.stop_open]:
            beyond_kwh = queue.max_kw * max(jobs[place].departure_s - until_s, 0) / HOUR_S
            kwh += max(jobs[place].remaining_kwh - beyond_kwh, 0.0)
        most_kwh = max(most_kwh, kwh)
    return most_kwh


@merged
def sort_by_slack(queue: Record, jobs: Records, order: Ints) -> None:
    """An insertion sort, since the order changes little from step to step. Of equals, the earlier arrival is first."""
    for count in range(queue.first_open, queue.stop_open):
        own, place = order[count], count
        job = jobs[own]
        job.slack_s = job.departure_s - max(job.arrival_s, queue.now_s) - job.remaining_kwh / queue.max_kw * HOUR_S
        while place > queue.first_open and (jobs[order[place - 1]].slack_s, order[place - 1]) > (job.slack_s, own):
            order[place], place = order[place - 1], place - 1
        order[place] = own


@helper
def close_step(queue: Record, jobs: Records, order: Ints, kw: float) -> None:
    """Shares out the power that the load took."""
    for turn in range(3):
        for place in order[queue.first_open : queue.stop_open]:
            job = jobs[place]
            had_kw = job.kw if turn else 0.0
            up_to_kw = job.due_kw if turn == 0 else min(job.allotted_kw, job.most_kw) if turn == 1 else job.most_kw
            more_kw = max(min(up_to_kw - had_kw, kw), 0.0)
            job.kw, kw = had_kw + more_kw, kw - more_kw
    queue.remaining_kwh, queue.now_s = 0.0, queue.now_s + queue.step_s
    for count in range(queue.first_open, queue.stop_open):
        job = jobs[order[count]]
        job.remaining_kwh = min(job.remaining_kwh - job.kw * queue.step_s / HOUR_S, job.later_kwh)
        if job.remaining_kwh <= _DONE_KWH:
            order[count], order[queue.first_open] = order[queue.first_open], order[count]
            job.remaining_kwh, queue.first_open = 0.0, queue.first_open + 1
        queue.remaining_kwh += job.remaining_kwh


@kernel
def offer_jobs(equipment: Equipment, queues: Queues, place: int) -> None:
    queue = queues.queues[place]
    store = equipment.stores[equipment.step.ports[queue.port].place]
    open_step(queue, queues.jobs, queues.order)
    store.rested_soc = -queue.remaining_kwh
    offer_deferrable(equipment.step, queue.port, queue.most_kw, queue.due_kw)
    port = equipment.step.ports[queue.port]
    port.urgent_kw = queue.urgent_kw
    if queue.first_open < queue.stop_open:
        port.slack_h = max(queues.jobs[queues.order[queue.first_open]].slack_s, 0.0) / HOUR_S


@kernel
def advance_jobs(equipment: Equipment, queues: Queues, place: int) -> None:
    """Before the load's port advances, which then finds its level set."""
    queue = queues.queues[place]
    port = equipment.step.ports[queue.port]
    close_step(queue, queues.jobs, queues.order, -port.kw)
    equipment.stores[port.place].soc = -queue.remaining_kwh


@kernel
def serve_steps(queues: Queues, allotments: Records, wanted_kw: Floats, serves_due: bool, served: Records) -> None:
    queue, count = queues.queues[0], 0
    for step in range(len(served)):
        open_step(queue, queues.jobs, queues.order)
        while count < len(allotments) and allotments[count].step == step:
            queues.jobs[allotments[count].job].allotted_kw, count = allotments[count].kw, count + 1
        own = served[step]
        own.kw = min(max(wanted_kw[step], queue.urgent_kw if serves_due else 0.0), queue.most_kw)
        close_step(queue, queues.jobs, queues.order, own.kw)
        own.most_kw, own.remaining_kwh = queue.most_kw, queue.remaining_kwh


def serve(load: Deferrable, state: State, wanted_kw: Floats, allotments: Records | None = None) -> Records:
    """What a load does in each step if it is to take this power. Without `allotments`, it takes what is urgent too."""
    served, given = np.zeros(len(wanted_kw), SERVED), np.zeros(0, ALLOTMENT) if allotments is None else allotments
    serve_steps(Queues.of([load], state), given, np.array(wanted_kw, float), allotments is None, served)
    return served
