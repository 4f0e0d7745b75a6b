"""python -m benchmarks.papers [RECORDINGS] [--plots FOLDER]

RECORDINGS is the folder that benchmarks.accuracy takes. Without it, only the simulations are run.
"""

import argparse
from pathlib import Path

from benchmarks.papers import bearings_only, criteria, dimensions, equal_time, fixed, kld, sources


def main():
    parts = ("criteria", "bearings", "kld", "fixed", "sources", "dimensions", "sharp", "recordings")
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("recordings", type=Path, nargs="?")
    parser.add_argument("--plots", type=Path, metavar="FOLDER", help="draw the figures there")
    parser.add_argument("--only", choices=parts, action="append", help="run this part alone; may be repeated")
    parser.add_argument("--seeds", type=int, default=4, help="for each setting at equal CPU time")
    arguments = parser.parse_args()
    folder, wanted = arguments.recordings, arguments.only or parts
    if folder and not (folder / "hall" / "site.toml").exists():
        parser.error(f"{folder} has no hall/site.toml")
    if arguments.seeds < 2:
        parser.error("a standard error takes at least 2 seeds")
    if "criteria" in wanted:
        criteria.report(arguments.plots)
    if "bearings" in wanted:
        bearings_only.report(arguments.plots)
    if "kld" in wanted:
        kld.report(arguments.plots)
    if "fixed" in wanted:
        fixed.report(folder)
    if "sources" in wanted:
        sources.report()
    if "dimensions" in wanted:
        dimensions.report()
    if "sharp" in wanted:
        equal_time.report_sharp(arguments.seeds)
    if "recordings" in wanted and folder:
        equal_time.report_sites(folder, arguments.seeds, arguments.plots)
    elif "recordings" in wanted:
        print("The comparison on real recordings was skipped: no folder was given.")


main()
