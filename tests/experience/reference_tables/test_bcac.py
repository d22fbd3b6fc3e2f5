"""The published French tables, against their own numbers."""

import numpy as np
import polars as pl
import pytest

from tests.basis.studies import csv
from tests.experience.reference_tables.reading import layout, read, run
from tests.shared import shared

pytestmark = pytest.mark.slow


def published(name):
    return pl.read_csv(shared(f"data/tables/fre{name}.csv"), infer_schema_length=None).cast(pl.Float64).to_numpy()


def path(name):
    return str(shared(f"data/tables/fre{name}.csv"))


def family(folder, year):
    return read(
        folder,
        staying={"path": path(f"T2Tdis{year}")},
        death={"path": path("T2Ddis10"), "part_of": "staying", "extend": True},
        passage={"path": path(f"T2Pdis{year}"), "holds": "exits", "part_of": "staying"},
        recovery={"rest_of": "staying"},
    )


def causes(library, cells):
    return [library.intensities(name, "all", cells) for name in ("passage", "death", "recovery")]


def test_the_three_causes_give_back_the_2010_tables(tmp_path):
    library = family(tmp_path, 10)
    passage, death, recovery = causes(library, layout(range(37), range(20, 63)))
    total = passage + death + recovery
    present = 10_000 * np.exp(-np.cumsum(total, axis=1))
    assert min(passage.min(), death.min(), recovery.min()) >= 0
    assert present == pytest.approx(published("T2Tdis10")[:42, 2:], rel=1e-9)
    exits = -np.diff(present, prepend=10_000)
    counts = np.divide(passage, total, out=np.zeros_like(total), where=total > 0) * exits
    assert counts[20] == pytest.approx(published("T2Pdis10")[20, 1:], abs=1e-7)
    lost = published("T2Pdis10")[:, 1:].sum(axis=1) - counts.sum(axis=1)
    assert lost == pytest.approx([0] * 41 + [37], abs=1e-7)
    dying = published("T2Ddis10")[15, 1:]
    assert death[20, :35] == pytest.approx(np.log(dying[:-1] / dying[1:]))
    assert {repair.entry_age for repair in library.repairs("staying", "all")} == {62, 63, 64, 65, 66}


def test_the_2013_table_keeps_the_passages_of_its_last_month(tmp_path):
    library = family(tmp_path, 13)
    passage, death, recovery = (rates[0] for rates in causes(library, layout(range(37), [21, 22])))
    assert (death[35], recovery[35]) == pytest.approx((0, 0), abs=1e-12)
    assert 23 * -np.expm1(-passage[35]) == pytest.approx(18.27)
    assert any(repair.repair.startswith("last cell") for repair in library.repairs("passage", "all"))


def test_no_published_table_is_suspected_of_being_misread(tmp_path):
    names = [
        "TH0002",
        "TF0002",
        "TGH05",
        "TGF05",
        "T2Tdis10",
        "T2Tdis13",
        "T2Ddis10",
        "P2Pdis10",
        "P2Pdis13",
        "P2Ddis10",
    ]
    declared = {name: {"path": path(name)} for name in names}
    for year in (10, 13):
        declared[f"passage{year}"] = {"path": path(f"T2Pdis{year}"), "holds": "exits", "part_of": f"T2Tdis{year}"}
    assert run(tmp_path, **declared)[1].keys() == {"reference_repairs"}


@pytest.mark.parametrize("name", ["TH0002", "TF0002", "T2Tdis10", "T2Tdis13"])
def test_published_survivors_raise_no_doubt_when_written_as_q(opened, name):
    ages, survivors = published(name)[:, 0], published(name)[:, 1:]
    if name.startswith("T2"):
        q = np.maximum(1 - survivors[:, 1:] / survivors[:, :-1], 1e-6)
        text, keys = (
            csv(["x", *range(36)], *np.column_stack([ages, q])),
            {"holds": "q", "per": "month", "unit": "month"},
        )
    else:
        text, keys = csv(["x", "qx"], *zip(ages[:-1], 1 - survivors[1:, 0] / survivors[:-1, 0], strict=True)), {}
    assert not opened(text, keys)[1]


def test_the_invalidity_table_ends_at_its_zeros(tmp_path):
    library = read(tmp_path, invalidity={"path": path("P2Pdis10")})
    rates = library.intensities("invalidity", "all", layout([0, 6, 12, 24], [61, 62, 63]))
    assert rates[0, :2] == pytest.approx(np.log(10_000 / 9_831) / 12)
    assert np.isnan(rates[0, 2])
    assert np.isnan(rates[1]).all()


def test_a_generation_is_read_from_its_first_age_to_the_end_of_life(tmp_path):
    library = read(tmp_path, annuitants={"path": path("TGH05"), "born": 1900})
    rates = library.intensities("annuitants", "all", layout([95, 96, 97, 120, 125], kind="age", unit="year"))[0]
    assert np.isnan(rates[0])
    assert rates[1] == pytest.approx(np.log(100_000 / 73_481))
    assert np.exp(-rates[3]) < 1e-8
