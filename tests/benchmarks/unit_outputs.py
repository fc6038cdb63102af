"""CPU time of the journal and the outputs, for a record of the largest size that a run makes."""

import tempfile
import time
from pathlib import Path

from reports.unit.journal import Journal
from reports.unit.outputs import write_outputs
from tests.reports.samples import sample_record, waveform


def cpu_seconds(action):
    start = time.process_time()
    action()
    return time.process_time() - start


def main():
    imports = time.process_time()
    corners = [2 + step / 10 for step in range(38)]
    record = sample_record(corners=corners, plots=[waveform(1 + n % 7) for n in range(25)])
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        journal = Journal(folder / "journal.jsonl", sample_record(results=[], plots=[]))
        adding = cpu_seconds(lambda: [journal.add(result) for result in record.results])
        journal.close()
        dumping = cpu_seconds(lambda: [result.model_dump_json() for result in record.results])
        first = cpu_seconds(lambda: write_outputs(record, folder / "first"))
        later = cpu_seconds(lambda: write_outputs(record, folder / "later"))
    if record.problems:
        raise SystemExit(record.problems[0])
    print(f"{len(record.results)} results, {len(record.plots)} plots")
    each = adding / len(record.results) * 1e6
    print(f"journal: {each:.0f} us a result, {adding / dumping:.1f} times its JSON alone")
    print(f"outputs: {imports + first:.2f} s with start-up and imports, then {later:.2f} s a unit")


if __name__ == "__main__":
    main()
