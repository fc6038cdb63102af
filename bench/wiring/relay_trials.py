"""Plans the trials that prove relays, for any wiring. Touches no instrument.

A trial puts a small voltage on one source and closes a tree of relays. It proves a relay if that
relay alone decides whether some input, the meter or a scope channel, sees the voltage.
"""

from __future__ import annotations

import heapq
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

from bench.wiring.bench_file import GROUND
from bench.wiring.graph import Wiring
from dut.datasheet import Datasheet

CONDUCTING_OHMS = 2e3
HOLDING_FARADS = 10e-9  # through a 10 Mohm input, more than this keeps an earlier voltage
WAYS_TO_MERGE = 5  # trying more saves few trials, and takes long
PIN_COST = 3  # a way through the socket is a last resort: a faulty part could pose as a relay


class Goal(NamedTuple):
    relay: int
    closes: bool  # else, that it opens


class Trial(NamedTuple):
    source: str
    relays: frozenset[int]
    goals: tuple[Goal, ...] = ()


class _Edge(NamedTuple):
    to: str
    relay: int | None
    is_sure: bool  # else it may or may not conduct


class Planner:
    def __init__(self, wiring: Wiring, datasheet: Datasheet, inputs: Sequence[str] = ()) -> None:
        """`inputs` leaves out those that are not to be trusted."""
        file = wiring.file

        def terminals(*names: str) -> list[str]:
            return [t for name in names for t in wiring.terminals(name)]

        self.inputs = list(inputs) or terminals("meter", "scope")
        self._sources = terminals("supply", "smu", "generator")
        self._wiring, self._storage = wiring, datasheet.storage
        self._pins = {datasheet.storage, *datasheet.switched, *datasheet.ratings, *datasheet.logic}
        self._delicate = self._pins - {datasheet.storage, *datasheet.switched} - {file.reference}
        self._driven = {file.photodiode.net} if file.photodiode else set()
        self._loads = {GROUND, *self._driven, *terminals("supply"), *wiring.terminals("adapter")}
        self._holding = {
            net
            for part in file.parts.values()
            if part.kind == "capacitor" and part.relay is None and part.value > HOLDING_FARADS
            for pair in part.between
            for net in pair
        } - {GROUND, datasheet.storage}
        self._edges: defaultdict[str, list[_Edge]] = defaultdict(list)
        self._poles: defaultdict[int, list[tuple[str, str]]] = defaultdict(list)
        for a, b, relay, is_sure in _conductors(wiring):
            self._edges[a].append(_Edge(b, relay, is_sure))
            self._edges[b].append(_Edge(a, relay, is_sure))
            if relay is not None and is_sure:
                self._poles[relay] += [(a, b), (b, a)]
        relays = {*self._poles, *file.relays, *(p.relay for p in file.parts.values() if p.relay)}
        self.relays = sorted(relays) if wiring.has_switch else []
        self._ways: dict[Goal, list[Trial]] = {}
        self._plans: dict[frozenset[Goal], list[Trial]] = {}

    def plan(self, goals: Collection[Goal]) -> list[Trial]:
        """Few trials that prove every goal that has a way."""
        if (wanted := frozenset(goals)) not in self._plans:
            trials: list[Trial] = []
            for goal in sorted(wanted, key=lambda goal: (len(self.ways(goal)), goal)):
                self._fit(goal, trials)
            self._plans[wanted] = trials
        return self._plans[wanted]

    def ways(self, goal: Goal) -> list[Trial]:
        """Trials of one goal alone, the best first."""
        if goal not in self._ways:
            found = [
                (source.startswith("generator"), cost, Trial(source, relays, (goal,)))
                for source in self._sources
                for cost, relays in self._through(source, goal)
            ]
            found.sort(key=lambda way: way[:2])
            distinct = dict.fromkeys(way[2] for way in found)
            self._ways[goal] = [trial for trial in distinct if self._holds(trial)]
        return self._ways[goal]

    def expected(self, source: str, relays: Collection[int]) -> dict[str, bool]:
        """Whether each input sees the source, where that is certain."""
        lit, maybe = self._reach(source, relays, sure=True), self._reach(source, relays)
        return {
            terminal: terminal in lit
            for terminal in self.inputs
            if terminal in lit or not (terminal in maybe or self._may_float_up(terminal, relays))
        }

    def suspects(self, trial: Trial, seen: dict[str, bool]) -> list[Goal]:
        """The goals, each of whose failure alone would explain what was seen."""

        def explains(relays: frozenset[int]) -> bool:
            if self._reach(trial.source, relays, sure=True) & self._loads - {trial.source}:
                return not any(seen.values())  # pulled down
            return self.expected(trial.source, relays).items() <= seen.items()

        return [Goal(r, r in trial.relays) for r in self._poles if explains(trial.relays ^ {r})]

    def _may_float_up(self, terminal: str, relays: Collection[int]) -> bool:
        charged = self._holding | self._driven
        return bool(charged) and not self._reach(terminal, relays).isdisjoint(charged)

    def _fit(self, goal: Goal, trials: list[Trial]) -> None:
        ways = self.ways(goal)
        # The generator cannot tell a shorted part from an open relay, so it serves only itself.
        ways = [way for way in ways if not way.source.startswith("generator")] or ways
        for index, trial in enumerate(trials):
            own = [way.relays for way in ways if way.source == trial.source]
            for added in [frozenset[int](), *own[:WAYS_TO_MERGE]] if own else []:
                merged = Trial(trial.source, trial.relays | added, (goal, *trial.goals))
                if self._holds(merged):
                    trials[index] = merged
                    return
        trials += ways[:1]

    def _holds(self, trial: Trial) -> bool:
        source, relays = trial.source, trial.relays
        if any((goal.relay in relays) != goal.closes for goal in trial.goals):
            return False
        lit = self._reach(source, relays, sure=True)
        if self._is_loaded(source, relays, lit) or not all(
            (net in self._pins) or self._delicate.isdisjoint(self._reach(net, relays))
            for net in self._holding
        ):
            return False
        expected = self.expected(source, relays)
        return all(self._shows(trial, goal, expected) for goal in trial.goals)

    def _is_loaded(self, source: str, relays: Collection[int], lit: set[str]) -> bool:
        """Through a part, the storage capacitor and its discharge resistor are a load too."""
        if lit & self._loads - {source}:
            return True
        return self._storage in lit and source not in self._wiring.joined(relays).get(
            self._storage, ()
        )

    def _shows(self, trial: Trial, goal: Goal, expected: dict[str, bool]) -> bool:
        relays = trial.relays ^ {goal.relay}
        faulty = self._reach(trial.source, relays, sure=not goal.closes)
        if not goal.closes and self._is_loaded(trial.source, relays, faulty):
            return False  # it would pull the voltage down, and not pass it on
        return any(lit == goal.closes != (terminal in faulty) for terminal, lit in expected.items())

    def _reach(self, start: str, relays: Collection[int], *, sure: bool = False) -> set[str]:
        reached, waiting = {start}, [start]
        while waiting:
            for to, relay, is_sure in self._edges[waiting.pop()]:
                if (relay is None or relay in relays) and to not in reached and is_sure >= sure:
                    reached.add(to)
                    if to != GROUND:
                        waiting.append(to)
        return reached

    def _through(self, source: str, goal: Goal) -> Iterator[tuple[int, frozenset[int]]]:
        """From the source to one side of the relay, and from its other side to each input."""
        for near, far in self._poles.get(goal.relay, ()):
            for cost, nodes, relays in self._paths(source, {near}, {far}, goal.relay):
                for more, _, rest in self._paths(far, self.inputs, set(nodes), goal.relay):
                    closed = {*relays, *rest, *([goal.relay] if goal.closes else [])}
                    yield cost + more, frozenset(closed)

    def _paths(
        self, start: str, ends: Collection[str], barred: set[str], relay: int
    ) -> Iterator[tuple[int, tuple[str, ...], tuple[int, ...]]]:
        """The cheapest path to each end, as its cost, nodes and relays."""
        queue: list[tuple[int, tuple[str, ...], tuple[int, ...]]] = [(0, (start,), ())]
        seen = set(barred)
        while queue:
            cost, nodes, relays = path = heapq.heappop(queue)
            if nodes[-1] in seen:
                continue
            seen.add(nodes[-1])
            if nodes[-1] in ends:
                yield path
            for to, via, is_sure in self._edges[nodes[-1]]:
                if is_sure and via != relay and to not in seen and to not in self._loads:
                    step = 1 + PIN_COST * (to in self._pins) + 9 * (to in self._holding)
                    closed = relays if via is None else (*relays, via)
                    heapq.heappush(queue, (cost + step, (*nodes, to), closed))


def _conductors(wiring: Wiring) -> Iterator[tuple[str, str, int | None, bool]]:
    file = wiring.file
    yield from ((net, end, None, True) for net, ends in file.wires.items() for end in ends)
    for contact in wiring.contacts:
        ohms = 0 if contact.on_matrix else file.relays[contact.channel].ohms
        yield contact.a, contact.b, contact.channel, ohms <= CONDUCTING_OHMS
    for part in file.parts.values():
        if part.kind in ("resistor", "inductor"):
            is_sure = (part.kind == "inductor" or part.value <= CONDUCTING_OHMS) > part.by_hand
            yield from ((a, b, part.relay, is_sure) for a, b in part.between)
