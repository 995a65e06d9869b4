"""Compare sunwind with converged ngspice on seeded random converters.

Prints each seed that is over 1 % out, fails or is slow, then a table by family and the totals.
Exits with 1 unless 99 % are within 1 %, none is over 5 % out without a finding, and every seed on
which ngspice does not converge finishes with its energy balance closed.
"""

import argparse
import sys
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path
from queue import SimpleQueue

from rich.console import Console
from rich.progress import track

from validation import stored
from validation.comparison import Comparison, passes, summary
from validation.generator import family, netlist
from validation.reference import Reference, cached_reference
from validation.trial import Worker


def _seeds(text: str) -> range:
    first, colon, stop = text.partition(":")
    if not first.isdecimal() or (colon and not (stop.isdecimal() and int(stop) > int(first))):
        raise argparse.ArgumentTypeError(f"'{text}' is neither a seed nor A:B with A < B")
    return range(int(first), int(stop) if colon else int(first) + 1)


def _count(text: str) -> int:
    if not text.isdecimal() or not int(text):
        raise argparse.ArgumentTypeError(f"'{text}' is not a whole number above 0")
    return int(text)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("python -m validation", description=__doc__)
    add = parser.add_argument
    add("--seeds", type=_seeds, required=True, metavar="A:B", help="from A to B − 1, or one seed")
    add("--jobs", type=_count, default=1, metavar="N", help="seeds to run at once")
    add("--limit", type=_count, default=30, metavar="S", help="sunwind's CPU seconds for a seed")
    add("--references-only", action="store_true", help="run only ngspice, to fill the cache")
    add("--write", type=Path, metavar="DIR", help="also write each netlist into this folder")
    add("--store", type=Path, metavar="FILE", help="write the references for the tests, and stop")
    return parser


def _write_netlists(seeds: range, folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for seed in seeds:
        path, text = folder / f"{seed}_{family(seed)}.cir", netlist(seed)
        if path.exists() and path.read_text("utf-8", errors="replace") != text:
            raise FileExistsError(f"{path} holds another netlist. Move it, or name another folder.")
        path.write_text(text, "utf-8")


def _references(seeds: range, jobs: int) -> dict[int, Reference]:
    references = {}
    with ThreadPoolExecutor(jobs) as threads:
        results = threads.map(cached_reference, map(netlist, seeds))
        for seed, reference in zip(seeds, results, strict=True):
            references[seed] = reference
            outcome = (
                reference.method.split()[0] if reference.values else f"none: {reference.method}"
            )
            print(
                f"{seed:>5} {family(seed):<22} {reference.total_seconds:5.1f} s  {outcome}",
                flush=True,
            )
    converged = sum(bool(each.values) for each in references.values())
    mean = sum(each.total_seconds for each in references.values()) / len(seeds)
    print(f"ngspice converged on {converged} of {len(seeds)} seeds, in {mean:.1f} s a seed.")
    return references


def _comparisons(seeds: range, jobs: int, limit: float) -> Iterator[Comparison]:
    idle: SimpleQueue[Worker] = SimpleQueue()

    def compare(seed: int) -> Comparison:
        text = netlist(seed)
        reference, worker = cached_reference(text), idle.get()
        try:
            return Comparison(seed, reference, worker.run(text))
        finally:
            idle.put(worker)

    with ExitStack() as stack:
        for _ in range(jobs):
            idle.put(stack.enter_context(Worker(limit)))
        yield from stack.enter_context(ThreadPoolExecutor(jobs)).map(compare, seeds)


def main(arguments: Sequence[str] | None = None) -> int:
    options = _parser().parse_args(arguments)
    seeds = options.seeds
    if options.write:
        _write_netlists(seeds, options.write)
    if options.references_only or options.store:
        references = _references(seeds, options.jobs)
        if options.store:
            stored.write(options.store, references)
        return 0
    comparisons, console = [], Console(soft_wrap=True)
    running = _comparisons(seeds, options.jobs, options.limit)
    hidden = not console.is_terminal
    for each in track(
        running, "Seeds", len(seeds), console=console, transient=True, disable=hidden
    ):
        comparisons.append(each)
        if line := each.line():
            print(line, flush=True)
    passed = passes(comparisons)
    print(f"\n{summary(comparisons)}\n\n{'Passed' if passed else 'Failed'}.")
    return 0 if passed else 1


if __name__ == "__main__":
    try:
        sys.exit(main())
    except OSError as error:
        sys.exit(str(error))
