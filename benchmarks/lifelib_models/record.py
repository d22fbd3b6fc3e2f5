"""Runs lifelib's own models and rewrites results.csv. Needs only lifelib, modelx and pandas: run it as a file.

lifelib projects undiscounted cash flows. They are discounted here from the dates that it gives them.
"""

import csv
from importlib import import_module
from pathlib import Path

DISCOUNT = 0.03
RESULTS = Path(__file__).with_name("results.csv")
FOLDERS = {
    "uklib": "libraries/uklib/products/income_protection/IP_UK_S",
    "frlib": "libraries/frlib/products/dependance/Dep_FR_S",
}
# The columns of lifelib's `result_cf` that make each figure, with 0 for the start of a month and 1 for its end.
COLUMNS = {
    "uklib": {"benefits": {"claims_benefit": 1}, "premiums": {"premiums": 0}, "expenses": {"expenses": 0}},
    "frlib": {
        "benefits": {"claims_rente": 1, "claims_capital": 1, "refunds_carence": 1},
        "premiums": {"premiums": 0},
        "expenses": {"expenses": 0, "claim_expenses": 1},
    },
}


def main() -> None:
    lifelib, modelx = import_module("lifelib"), import_module("modelx")
    rows = [["version", "model", "point", "benefits", "premiums", "expenses"]]
    for name, folder in FOLDERS.items():
        model = modelx.read_model(Path(lifelib.__path__[0], folder))
        for point in model.Data.model_point_table().index:
            flows = model.Projection[point].result_cf()
            months = flows.index.to_numpy()
            values = [
                sum((flows[column] * (1 + DISCOUNT) ** (-(months + lag) / 12)).sum() for column, lag in lags.items())
                for lags in COLUMNS[name].values()
            ]
            rows.append([lifelib.__version__, name, point, *(f"{value:.6f}" for value in values)])
        model.close()
    with RESULTS.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows(rows)


if __name__ == "__main__":
    main()
