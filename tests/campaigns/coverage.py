"""How often a reading's stated uncertainty holds the true value, over many virtual benches.

python -m tests.campaigns.coverage [CHIP ...] [--seeds 30] [--jobs 2]
"""

import argparse
import math
import multiprocessing
import sys
from collections import Counter, defaultdict
from concurrent.futures import ProcessPoolExecutor

from bench.chips.finding import built_in_chips
from bench.jobs.qualify.findings import parameter_name, tolerance
from bench.jobs.qualify.output import WANTED_RATIO
from tests.plans.support import Part, run_parts

WANTED_SHARE = 0.93
WORST_ROWS = 5


def one_seed(chip, seed, profile):
    """A new bench, because the instruments' own errors are drawn when it starts."""
    return run_parts(chip, {seed: Part(seed)}, seed=seed, profile=profile)[seed]


def report(chip, by_seed):
    """Print one chip's tables, and return whether it meets the aims."""
    errors, ratios = defaultdict(list), defaultdict(lambda: math.inf)
    for tested in by_seed.values():
        for result, error in tested.errors_in_uncertainties:
            errors[result.row].append(error)
        for result in tested.record.results:
            if result.uncertainty and result.method == "measured" and tolerance(result) is not None:
                ratios[result.row] = min(ratios[result.row], tolerance(result) / result.uncertainty)
    shares = {row: share_within(own) for row, own in errors.items()}
    every = [error for own in errors.values() for error in own]
    verdicts = Counter(tested.record.verdict for tested in by_seed.values())
    not_passed = [(seed, r) for seed, tested in by_seed.items() for r in tested.not_passed]

    print(f"\n{chip} (VIRTUAL, {len(by_seed)} seeds)")
    print(f"{'row':22}{'readings':>9}{'within U':>10}{'worst error/U':>15}{'tolerance/U':>13}")
    for row in (row.id for row in next(iter(by_seed.values())).record.rows):
        if own := errors.get(row):
            line = f"{row:22}{len(own):9}{shares[row]:10.1%}{max(own):15.2f}"
        else:
            line = f"{row:22}{'no true value':>34}"
        if row in ratios or own:
            print(line + (f"{ratios[row]:13.1f}" if row in ratios else ""))
    worst = sorted(shares, key=shares.get)[:WORST_ROWS]
    print(f"Within U: {share_within(every):.1%} of {len(every)} readings")
    print("Worst rows:", ", ".join(f"{row} {shares[row]:.1%}" for row in worst))
    low = [f"{row} {ratio:.1f}" for row, ratio in ratios.items() if ratio < WANTED_RATIO]
    print(f"Ratios under {WANTED_RATIO}:", ", ".join(low) or "none")
    print("Nominal parts:", ", ".join(f"{count} {verdict}" for verdict, count in verdicts.items()))
    print("Inconclusive results:", sum(r.verdict == "inconclusive" for _, r in not_passed))
    for seed, tested in by_seed.items():
        if tested.record.verdict != "pass":
            names = {f"{parameter_name(r.row, r.quantity)} {r.verdict}" for r in tested.not_passed}
            causes = "; ".join([*tested.record.problems, *sorted(names)])
            print(f"  seed {seed}: {tested.record.verdict}: {causes}")
    return set(verdicts) == {"pass"} and (not every or share_within(every) >= WANTED_SHARE)


def share_within(errors):
    return sum(error <= 1 for error in errors) / len(errors) if errors else math.nan


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("chips", nargs="*", metavar="CHIP", help="default: every built-in chip")
    parser.add_argument("--seeds", type=int, default=30, help="seeds 1 to this")
    parser.add_argument("--profile", choices=["full", "production"], default="full")
    parser.add_argument("--jobs", type=int, default=1)
    arguments = parser.parse_args()
    if min(arguments.seeds, arguments.jobs) < 1:
        parser.error("--seeds and --jobs must be at least 1")
    seeds = range(1, arguments.seeds + 1)
    with ProcessPoolExecutor(arguments.jobs, multiprocessing.get_context("spawn")) as pool:
        running = {
            chip: {seed: pool.submit(one_seed, chip, seed, arguments.profile) for seed in seeds}
            for chip in arguments.chips or built_in_chips()
        }
        met = [
            report(chip, {seed: future.result() for seed, future in futures.items()})
            for chip, futures in running.items()
        ]
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
