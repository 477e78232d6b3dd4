"""Hunt for wrong posteriors: compare fits of seeded random models with an independent sampler.

python benchmarks/hunt.py [--models 500] [--first 0] [--seeds 3 17] [--strategy NAME]
"""

import argparse
import json
from pathlib import Path

import hunt
from threadpoolctl import threadpool_limits


def parse():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--models", type=int, default=500, help="how many")
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--seeds", type=int, nargs="+", help="these models only, each in detail")
    parser.add_argument("--match", default="", help="only models whose description has this text")
    parser.add_argument("--strategy", help="of the fit; by default none is named")
    parser.add_argument(
        "--checks",
        nargs="*",
        choices=["draws", "criteria"],
        default=["draws", "criteria"],
        help="what to check beside the tables",
    )
    parser.add_argument("--cache", type=Path, default=hunt.CACHE, help="the folder of references")
    parser.add_argument("--references-only", action="store_true", help="fill the cache, and fit nothing")
    parser.add_argument("--json", type=Path, help="write each model's result to this file")
    return parser.parse_args()


def main():
    options, records = parse(), []
    for seed in options.seeds or range(options.first, options.first + options.models):
        case = hunt.random_case(seed)
        if options.match not in str(case):
            continue
        exact = hunt.reference(case, options.cache)
        if options.references_only:
            print(f"{seed:4} {case}: effective size {exact.effective_size:.0f} in {exact.seconds:.1f} s", flush=True)
            continue
        outcome = hunt.compare(case, exact, options.strategy, options.checks)
        records.append(hunt.record(outcome))
        for line in [hunt.details(outcome)] if options.seeds else hunt.find_lines(outcome):
            print(line if options.seeds else f"    {line}", flush=True)
    if records and not options.seeds:
        print(f"\n{hunt.summary(records)}")
    if options.json:
        options.json.write_text(json.dumps(records, indent=1))


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
