"""Tests one HV856 over sockets, over VXI-11, and with its supply on a serial port.

python -m tests.campaigns.buses [--seed N] [--rows ID,ID]
"""

import argparse
import sys
import tempfile
from collections import Counter
from contextlib import ExitStack, closing
from pathlib import Path

import tomlkit

from bench.chips.finding import find_chip
from bench.plugin.tester import with_tester
from bench.run.launch import start_virtual
from bench.run.options import Options, Unit, parse_rows
from tests.instruments.links.fronts import SerialFront, Vxi11Front

BAUD = 57600
PLANTED = {"vcs": 118.0, "tsu": 40e-9}
# For each bus, the front of each instrument that is on it.
BUSES = {
    "sockets": {},
    "vxi11": dict.fromkeys(("scope", "supply", "meter", "smu", "generator", "switch"), Vxi11Front),
    "serial": {"supply": lambda port: SerialFront(port, BAUD)},
}


def record_through(fronts, folder, seed, rows=None, transcript=False):
    chip = find_chip("hv856")
    with ExitStack() as stack:
        bench = start_virtual(chip, Options(seed=seed, planted=PLANTED), folder / "bench")
        stack.callback(bench.close)
        document = tomlkit.parse(bench.bench_file.read_text(encoding="utf-8"))
        for name, make_front in fronts.items():
            front = make_front(bench.control.ask("addresses")[name]["port"])
            stack.enter_context(closing(front))
            document["instruments"][name]["resource"] = front.resource
            if isinstance(front, SerialFront):
                document["instruments"][name]["baud"] = BAUD
        bench.bench_file.write_text(tomlkit.dumps(document), encoding="utf-8")
        options = Options(bench=bench.bench_file, rows=rows, transcript=transcript)
        return with_tester(chip, options, lambda tester: tester.test(Unit(out=folder / "out")))


def verdicts(record):
    each = [(r.test, r.row, r.quantity, r.conditions, r.verdict) for r in record.results]
    return record.verdict, record.safe, record.problems, each


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--rows", type=parse_rows)
    arguments = parser.parse_args()
    found = []
    for bus, fronts in BUSES.items():
        with tempfile.TemporaryDirectory() as folder:
            record = record_through(fronts, Path(folder), arguments.seed, arguments.rows)
        found.append(verdicts(record))
        counts = dict(Counter(result.verdict for result in record.results))
        print(f"{bus}: {record.verdict}, {counts}, {'same' if found[-1] == found[0] else 'OTHER'}")
    return any(each != found[0] for each in found)


if __name__ == "__main__":
    sys.exit(main())
