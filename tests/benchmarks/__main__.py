"""Measure speed, memory and quality, and print them as Markdown tables."""

import argparse
import os
import sys
from importlib import import_module

BENCHMARKS = {
    "graph": "speed:monitor_graph",
    "asr": "speed:against_asr",
    "large": "speed:large_cap",
    "paper": "speed:paper_metrics",
    "latency": "latency:latency",
    "clean": "offline:clean",
    "flashes": "flashes:jitter",
    "memory": "footprint:memory",
    "startup": "footprint:startup",
    "setup": "setup:from_the_first_sample",
    "detection": "peers.detection:during_a_session",
    "from-start": "peers.detection:from_the_start",
    "field": "peers.field:untouched",
    "potato": "peers.detection:against_potato",
    "repair": "repair.table:by_cap",
    "repair-peers": "repair.table:against_peers",
    "rebuilt": "peers.repair:repaired_signal",
    "decoding": "peers.decoding:under_faults",
}
BLAS_THREADS = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)


def main():
    parser = argparse.ArgumentParser("python -m tests.benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(BENCHMARKS))
    parser.add_argument("--quick", action="store_true", help="a small size, for rough figures")
    arguments = parser.parse_args()
    for name in set(arguments.names) - set(BENCHMARKS):
        parser.error(f"there is no benchmark {name!r}. Choose from {', '.join(BENCHMARKS)}.")

    # Before NumPy and liblsl load, here and in every child process.
    os.environ.update(dict.fromkeys(BLAS_THREADS, "1"))
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    from tests.benchmarks.tables import Unavailable, hardware, show
    from timeflux_reliability.acquisition.lsl.library import use_loopback

    use_loopback()
    print(hardware(), flush=True)
    skipped = False
    for name in arguments.names or BENCHMARKS:
        module, function = BENCHMARKS[name].split(":")
        benchmark = getattr(import_module(f"tests.benchmarks.{module}"), function)
        try:
            show(name + " (quick)" * arguments.quick, benchmark, arguments.quick)
        except Unavailable as error:
            print(f"Not measured: {error}", flush=True)
            skipped = True
    sys.exit(skipped)


if __name__ == "__main__":
    main()
