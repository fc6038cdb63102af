"""A sweep of ten times the points may take at most 12 times the time, report included.

Run as `python -m tests.benchmarks.sweep_scaling`. Times are processor time, so that other programs
favour neither size. Starting Python and the virtual bench is left out: it would flatter the ratio.
"""

import io
import os
import sys
import tempfile
import time
from pathlib import Path

from rich.console import Console

from bench.chips.finding import find_chip
from bench.jobs.characterize.job import Job
from bench.jobs.characterize.request import read_request
from bench.run.launch import start_virtual
from bench.run.options import Options
from reports.characterization import write_report
from reports.characterization.log import read_sweep

MOST_RATIO = 12
STEPS = {"warm-up": 1, "small": 8, "large": 80}  # of VDD; each is 8 points


def sweep_seconds(bench_file, out, steps):
    axes = [f"vdd=3000m:{3000 + 10 * (steps - 1)}m:10m", "temperature=25,85"]
    request = read_request(axes=axes, rows="vcs,fsw", seeds="1,2")
    job = Job(find_chip("hv856"), request, Options(bench_file), Console(file=io.StringIO()), out)
    start, wall = time.process_time(), time.perf_counter()
    if job.run():
        sys.exit(job.console.file.getvalue()[-500:])
    whole, wall = time.process_time() - start, time.perf_counter() - wall
    start = time.process_time()
    write_report(out)
    return read_sweep(out).finished, whole, time.process_time() - start, wall


def main():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        bench = start_virtual(find_chip("hv856"), Options(), folder)
        try:
            _, small, large = (
                sweep_seconds(bench.bench_file, folder / size, steps)
                for size, steps in STEPS.items()
            )
        finally:
            bench.close()
    for points, whole, report, wall in (small, large):
        print(
            f"{points:,} points: {whole:.2f} s, the report alone {report:.2f} s; "
            f"{wall:.1f} s of wall time with the virtual bench, on {os.cpu_count()} cores"
        )
    ratios = [large[n] / small[n] for n in (1, 2)]
    print(f"ratio {ratios[0]:.1f}, the report alone {ratios[1]:.1f} (at most {MOST_RATIO})")
    return 0 if max(ratios) <= MOST_RATIO else 1


if __name__ == "__main__":
    sys.exit(main())
