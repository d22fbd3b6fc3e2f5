"""Runs the benchmarks named, or else the usual ones. For a benchmark's options: python -m benchmarks.NAME -h."""

import argparse

from benchmarks.watching import watch

USUAL = ("estimators", "regression", "bootstrap", "smoothing", "factors", "triangles", "seriatim", "closing")
ON_REQUEST = ("valuation", "credit", "monitor")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    choices = f"Usual: {', '.join(USUAL)}. On request: {', '.join(ON_REQUEST)}."
    parser.add_argument("names", nargs="*", metavar="NAME", help=choices)
    names = parser.parse_args().names or USUAL
    if unknown := [name for name in names if name not in USUAL + ON_REQUEST]:
        parser.error(f"There is no benchmark '{unknown[0]}'. {choices}")
    failed = []
    for name in names:
        print(f"== {name}", flush=True)
        cost = watch("-u", "-m", f"benchmarks.{name}", quiet=False)
        print(f"== {name} {'FAILED after' if cost.status else 'took'} {cost} with its data and peers\n", flush=True)
        if cost.status:
            failed.append(name)
    if failed:
        raise SystemExit(f"Failed: {', '.join(failed)}.")


if __name__ == "__main__":
    main()
