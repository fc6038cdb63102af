"""Sticks each relay of a chip's reference bench, open and closed, and runs the fixture's checks.

python -m tests.campaigns.stuck_relays CHIP [--count N]
"""

import argparse
import contextlib
import sys

from bench.chips.finding import find_chip
from bench.rig.fixture_check import check_fixture, unprovable_relays
from bench.rig.relay_check import FixtureFault
from bench.run.options import Options
from bench.run.session import Session


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("chip")
    parser.add_argument("--count", type=int, help="only so many faults, from the last relay down")
    arguments = parser.parse_args()
    with contextlib.closing(Session(find_chip(arguments.chip), Options())) as session:
        session.prepare()
        rig, relays, ask = session.rig, session.relays, session.control.ask
        check_fixture(rig, relays)
        unprovable = unprovable_relays(rig, relays)
        goals = [goal for goal in relays.every_goal if goal.relay not in unprovable]
        goals, missed = goals[::-1][: arguments.count], []
        for relay, closes in goals:
            kind = "relay_stuck_open" if closes else "relay_stuck_closed"
            ask("fault", kind=kind, relay=relay)
            with contextlib.suppress(FixtureFault):
                check_fixture(rig, relays)
                missed.append(f"{kind} {relay}")
            ask("fault", kind="none")
    print(f"found {len(goals) - len(missed)} of {len(goals)}; missed: {missed}")
    print(f"beyond proof on this wiring: {unprovable}")
    return bool(missed)


if __name__ == "__main__":
    sys.exit(main())
