"""Time this package beside the R package, on one core: `python -m benchmarks`."""

import argparse
import os
import platform
import warnings


def main() -> None:
    """Print Markdown tables."""
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("--only", default="", metavar="TEXT", help="run the rows whose name contains this")
    parser.add_argument("--no-r", action="store_true", help="time this package alone")
    options = parser.parse_args()
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ[variable] = "1"  # must precede the import of NumPy

    import numpy as np

    from threearmedtrials.rbridge.session import versions
    from threearmedtrials.rbridge.start import RUnavailableError

    from .measure import best_times, duration, import_seconds, peak_megabytes, ratio, seconds
    from .other_packages import comparison_table
    from .reading import reading_table
    from .scaling import JOBS
    from .studies import overhead_table
    from .workloads import workloads

    warnings.filterwarnings("ignore", "distribution is not given|The arms' variances")  # beside the point of a timing
    print(f"{platform.machine()}, Python {platform.python_version()}, NumPy {np.__version__}")
    try:
        r_versions = {} if options.no_r else versions()
        print(", ".join(map(" ".join, r_versions.items())))
    except RUnavailableError as error:
        r_versions = {}
        print(f"Timing this package alone. {error}")

    print("\n| Work | Python | R | Ratio |\n|---|---|---|---|")
    for work in workloads():
        if options.only in work.name:
            ours, theirs = best_times(work, with_r=bool(r_versions))
            in_r = f"{duration(theirs)} | {ratio(ours, theirs)}" if r_versions else "– | –"
            print(f"| {work.name} | {duration(ours)} | {in_r} |", flush=True)

    print("", *comparison_table(options.only, with_r=bool(r_versions)), sep="\n")

    print("\n| Job | Time | Memory | Time at 10× | Memory at 10× |\n|---|---|---|---|---|")
    for name, size, make in JOBS:
        if options.only in name:
            jobs = make(size), make(10 * size)
            cells = " | ".join(f"{duration(seconds(job))} | {peak_megabytes(job):.1f} MB" for job in jobs)
            print(f"| {size:,} {name} | {cells} |", flush=True)
    print("", *overhead_table(options.only), sep="\n")
    print("", *reading_table(options.only), sep="\n")
    if options.only in "import":
        print(f"\nimport threearmedtrials after pandas: {duration(import_seconds())}")


if __name__ == "__main__":
    main()
