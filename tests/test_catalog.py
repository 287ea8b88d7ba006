"""The manual, the back ends and `doctor` have exactly what the catalog has."""

import re
from pathlib import Path

import numpy as np
import pytest

import gpu_trends as gt
from gpu_trends import backends
from gpu_trends.backends.cuda import sources
from gpu_trends.backends.interface.pairs import Cell
from gpu_trends.backends.interface.triangles import Rule, Samples
from gpu_trends.backends.numpy.summaries import RECIPES
from gpu_trends.catalog import CELL_STYLES, CURVE_STYLES, METRICS, SLOPE_METHODS, STATISTICS
from gpu_trends.diagnosis import checks
from tests.triangles import twin

DOCS = Path(__file__).parents[1] / "docs"
VALUES = np.array([[1.0, 2.0, 4.0, 3.0], [3.0, 1.0, 0.5, 7.0]])


@pytest.mark.parametrize(
    ("page", "heading", "catalog"),
    [
        ("triangles.md", "statistic", STATISTICS),
        ("maps.md", "`method`", SLOPE_METHODS),
        ("pairs.md", "`metric`", METRICS),
        ("pairs.md", "`style`", CELL_STYLES),
    ],
)
def test_the_manual_lists_exactly_the_catalog(page, heading, catalog):
    text = (DOCS / page).read_text("utf-8")
    (table,) = re.findall(rf"^\| {heading} \|.*\n.*\n((?:\|.*\n)+)", text, re.MULTILINE)
    first_column = " ".join(row.split("|")[1] for row in table.splitlines())
    assert sorted(re.findall(r"\w+", first_column)) == sorted(catalog)


@pytest.mark.parametrize(
    ("function", "catalog"),
    [(gt.triangle, STATISTICS), (gt.distances, METRICS), (gt.slopes, SLOPE_METHODS)],
)
def test_the_docstring_defines_each(function, catalog):
    assert [name for name in catalog if f'"{name}"' not in function.__doc__] == []


def test_the_twin_has_each_statistic():
    assert set(twin.STATISTICS) == set(STATISTICS)


def test_doctor_checks_each():
    names = {check.name for check in checks._checks()}
    kinds = {"triangle": STATISTICS, "distances": METRICS, "matrix cells": CURVE_STYLES}
    assert {f"{kind}, {name}" for kind, catalog in kinds.items() for name in catalog} <= names


def test_python_and_cuda_number_the_indexed_statistics_alike():
    (names,) = re.findall(r"enum Statistic \{(.*?)\}", sources.read("intervals").code, re.DOTALL)
    codes = {name.lower(): code for code, name in enumerate(re.findall(r"\w+", names))}
    assert {name: code for name, (_, code) in RECIPES.items()} == codes
    assert set(codes) == {name for name, each in STATISTICS.items() if each.indexed}


def test_every_back_end_refuses_an_unknown_name(backend):
    engine = backends.resolve(backend, VALUES)
    values, edges = map(engine.arrays.put, (VALUES, np.arange(4.0)[:, None] + [0, 1]))
    samples, rule, every = Samples(values, None, None), Rule("mode", 1, 0.0), np.arange(4)
    with pytest.raises(gt.InputError, match="statistic 'mode'"):
        engine.triangles.field(samples, rule, every, every)
    with pytest.raises(gt.InputError, match="statistic 'mode'"):
        engine.triangles.build_index(samples, edges, rule)
    with pytest.raises(gt.InputError, match="metric 'cosine'"):
        engine.pairs.distances(values, values, "cosine")
    for style in ("bars", "distance"):
        cell = Cell(style, 4, 4, -1.0, 1.0, 1.0)
        with pytest.raises(gt.InputError, match=f"style '{style}'"):
            engine.pairs.draw_cells(values, np.arange(4.0), np.array([[0, 1]]), cell)


@pytest.mark.parametrize("name", METRICS)
def test_a_metric_is_as_its_record_says(name):
    once, twice = (gt.distances(k * VALUES, name, backend="numpy").values for k in (1, 2))
    assert once[0, 1] == (-once[1, 0] if METRICS[name].signed else once[1, 0]) != 0
    assert twice[0, 1] == pytest.approx(once[0, 1] * (2 if METRICS[name].has_units else 1))


@pytest.mark.parametrize("name", STATISTICS)
def test_a_statistic_scales_as_its_units_say(name):
    once, twice = (gt.triangle(k * VALUES[0], name, backend="numpy")[0, -1].item() for k in (1, 2))
    assert twice == pytest.approx(once * {"none": 1, "square": 4}.get(STATISTICS[name].units, 2))
