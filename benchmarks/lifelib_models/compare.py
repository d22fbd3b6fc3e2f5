"""Writes lifelib's two models as studies, runs them up to the valuation, and prints the tables of docs/validation.md.

python -m benchmarks.lifelib_models.compare [--folder DIR]
"""

import argparse
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.lifelib_models.bridge import bridge, largest_unexplained, markdown
from benchmarks.lifelib_models.inputs import Inputs
from benchmarks.lifelib_models.studies import WRITERS
from flows.pipelines import CLOSING
from tasks.closing import valuation
from tasks.engine.pipeline import run_stages


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.lifelib_models.compare", description=__doc__)
    parser.add_argument("--folder", type=Path, help="Keep the studies and their runs here.")
    folder = parser.parse_args().folder
    with TemporaryDirectory() as temporary:
        for model, write in WRITERS.items():
            inputs = Inputs(model)
            study = write(inputs, Path(folder or temporary, model))
            run_stages(study, study.parent / "run", CLOSING[: CLOSING.index(valuation.STAGE) + 1])
            figures = bridge(inputs, study.parent / "run")
            print(
                f"{model}\n\n{markdown(model, figures)}\n\nAt most {largest_unexplained(figures):.3%} is unexplained.\n"
            )


if __name__ == "__main__":
    main()
