"""Recordings drawn at random from what a cardiac lab films, each run with default options.

`python -m benchmarks.campaign --help` lists the choices. Develop on one range of seeds. The other
gives the published figure, so nothing is printed of its single recordings.
"""

import argparse
import json
import logging
import multiprocessing
import os
import tempfile
from functools import partial
from pathlib import Path

import dask.system

from benchmarks import campaign_table
from benchmarks.campaign_cache import cached_recording
from benchmarks.campaign_faults import FAULTS, FLAWLESS, judge_fault
from benchmarks.campaign_judge import OUTCOMES, judge
from benchmarks.campaign_run import score

FIRST_SEEDS = {"development": 0, "published": 1_000_000}
COUNTS = {
    "surface": 120,
    "deep": 60,
    "empty": 100,
    "still": 20,
    "crawling": 20,
    "several": 20,
    "sheet": 20,
    "free_edge": 20,
    "wave": 30,
    "train": 80,
    FLAWLESS: 12,
} | dict.fromkeys(FAULTS, 12)


def rows(folder):
    """Yield the published figures."""
    jobs = _jobs("published", COUNTS, None, None)
    found = list(_mapped(partial(_score, folder, None), jobs, os.cpu_count()))
    for kind, counts in campaign_table.outcome_counts(found).items():
        outcomes = ", ".join(f"{n} {name}" for n, name in zip(counts, OUTCOMES, strict=True))
        yield f"Campaign, {sum(counts)} recordings of the kind {kind}", outcomes
    yield from campaign_table.targets(found)
    jobs = _jobs("published", ["surface", "deep"], COUNTS["deep"], None)
    yield from campaign_table.depth_targets(
        list(_mapped(partial(_score, folder, "auto"), jobs, os.cpu_count()))
    )


def main(words=None):
    """Run the recordings that the command line chooses, and print their table."""
    given = _parser().parse_args(words)
    jobs = _jobs(given.range, given.kinds, given.count, given.seeds)
    with tempfile.TemporaryDirectory() as scratch:
        cache = given.cache or Path(scratch)
        if given.render_only:
            list(_mapped(partial(_render, cache), jobs, given.processes))
            return
        path = given.rows or Path(scratch, "rows.jsonl")
        path.parent.mkdir(parents=True, exist_ok=True)
        earlier = map(json.loads, path.read_text().splitlines()) if path.exists() else []
        done = {(row["kind"], row["seed"]): row for row in earlier}
        left = [] if given.table_only else [job for job in jobs if job not in done]
        for row in _mapped(partial(_score, cache, given.bead_depth), left, given.processes):
            with path.open("a") as file:
                file.write(json.dumps(row) + "\n")
            done[row["kind"], row["seed"]] = row
            if row["seed"] < FIRST_SEEDS["published"]:
                print(_line(row, done.get((FLAWLESS, row["seed"]))), flush=True)
    print(campaign_table.markdown([done[job] for job in jobs if job in done]))


def _parser():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.campaign", description=__doc__)
    add = parser.add_argument
    add("--range", choices=FIRST_SEEDS, default="development", help="the range of seeds")
    add("--kinds", nargs="+", choices=COUNTS, default=list(COUNTS), help="all by default")
    some = parser.add_mutually_exclusive_group().add_argument
    some("--count", type=int, help="only the first so many of each kind")
    some("--seeds", nargs="+", type=int, help="only these, counted from the start of the range")
    add("--bead-depth", choices=["auto", "true"], help="true is the depth of the focus")
    add("--processes", type=int, default=1, help="each uses one core")
    add("--cache", type=Path, help="a folder that keeps the rendered movies and their truth")
    add("--rows", type=Path, help="a JSON-lines file of results; those in it are not run again")
    only = parser.add_mutually_exclusive_group().add_argument
    only("--render-only", action="store_true", help="fill the cache, and run nothing")
    only("--table-only", action="store_true", help="print the table of --rows, and run nothing")
    return parser


def _jobs(seed_range, kinds, count, seeds):
    if FAULTS.keys() & set(kinds):
        kinds = dict.fromkeys([FLAWLESS, *kinds])
    return [
        (kind, FIRST_SEEDS[seed_range] + seed)
        for kind in kinds
        for seed in seeds or range(COUNTS[kind] if count is None else count)
    ]


def _mapped(function, jobs, processes):
    """Yield the results in order, from processes that last for all of the jobs."""
    if processes > 1:
        with multiprocessing.get_context("spawn").Pool(processes, _use_one_core) as pool:
            yield from pool.imap(function, jobs)
    else:
        _use_one_core()
        yield from map(function, jobs)


def _use_one_core():
    dask.system.CPU_COUNT = 1  # tfmseries takes its number of threads from here, at its first run
    logging.getLogger("tfmseries").setLevel(logging.ERROR)


def _render(cache, job):
    cached_recording(cache, *job)


def _score(cache, bead_depth, job):
    with tempfile.TemporaryDirectory() as factorisations:  # no two recordings share any
        os.environ["TFMSERIES_CACHE"] = factorisations
        return score(cached_recording(cache, *job), bead_depth)


def _line(row, twin=None):
    verdict = judge_fault(row, twin) if row["kind"] in FAULTS else judge(row)
    forces = " ".join(f"{cell['force']:.3g} nN" for cell in row["truth"]["cells"])
    parts = [
        f"{row['kind']}-{row['seed']} {forces}".strip(),
        verdict.outcome,
        verdict.faults and f"wrong: {', '.join(verdict.faults)}",
        ", ".join(f"{name} {error:+.1%}" for name, error in verdict.errors.items()),
        row["warnings"] and f"warnings: {', '.join(row['warnings'])}",
        (row["refusal"] or row["crash"] or "")[:60],
        f"{row['cpu_seconds']:.1f} s",
    ]
    return "; ".join(part for part in parts if part)


if __name__ == "__main__":
    main()
