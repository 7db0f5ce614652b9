import numpy as np
import pandas as pd
import pytest
from reading.samples import assert_same, csv

from mfdag_core import InputError, read_data
from mfdag_core.data.categories import level_codes
from mfdag_core.data.redundancy import flat_like
from mfdag_core.reading.cells.labels import in_natural_order
from mfdag_core.reading.cells.words import unit_in
from mfdag_core.reading.declared import full_frame

RNG = np.random.default_rng(0)
DOSES = ["high", "none", "low", "none", "high", "low"]
TRIALS = pd.DataFrame(
    {
        "id": np.repeat(np.arange(6), 4),
        "group": np.repeat(DOSES, 4),
        "t": np.tile(np.arange(4), 6),
        "pump": RNG.choice(["ON", "off"], 24),
        "season": np.repeat([4, 1, 1, 2, 2, 4], 4),
        "flow (m³/s)": RNG.normal(size=24).round(3),
        "level": RNG.normal(size=24).round(3),
    }
)


def units(data):
    return {node.name: dict(node.units) for node in data.nodes if node.units}


def words(node):
    return np.array(node.levels)[level_codes(node).astype(int)].ravel().tolist()


@pytest.mark.parametrize(
    ("name", "unit"),
    [
        ("rain(mm)", "mm"),
        ("Flow [m3 s-1]", "m3 s-1"),
        ("NO2 (µg/m³)", "µg/m³"),
        ("T (°C)", "°C"),
        ("power_kW", "kW"),
        *((name, "") for name in ("CO(GT)", "PT08.S2(NMHC)", "a (2)", "temp_min", "x[0]")),
    ],
)
def test_a_unit_in_a_name(name, unit):
    assert unit_in(name) == unit


def test_units_from_a_row_from_cells_and_from_the_mapping(read):
    rows = "".join(f"{n // 3},{n % 3},{n * n},{n % 5} kg,{n % 4}\n" for n in range(12))
    text = "id,time,flow,mass,depth\n-,[min],[l/s],,\n" + rows
    data = read(text, units={"Depth": "fathoms"})
    assert units(data) == {
        "flow": {"flow": "l/s"},
        "mass": {"mass": "kg"},
        "depth": {"depth": "fathoms"},
    }
    assert data.clock.unit == "minutes"
    grouped = read(text, nodes={"both": ["flow", "mass"]})
    assert units(grouped) == {"both": {"flow": "l/s", "mass": "kg"}}
    with pytest.raises(InputError, match="\"units\" in the mapping names 'deep'"):
        read(text, units={"deep": "m"})


def test_a_column_of_units_and_a_change_of_unit():
    long = TRIALS.melt(["id", "t"], ["level", "season"], "variable")
    long["unit"] = long["variable"].map({"level": "cm", "season": "-"})
    assert units(read_data(long)) == {"level": {"level": "cm"}}
    long.loc[3, "unit"] = "m"
    assert "partly in 'cm' and partly in 'm'" in " ".join(read_data(long).notices)


@pytest.mark.parametrize(
    "levels",
    [
        ("off", "on"),
        ("Closed", "Open"),
        ("none", "low", "medium", "high"),
        ("placebo", "5 mg", "10 mg"),
        ("Mon", "Tue", "Fri"),
        ("winter", "spring", "summer", "autumn"),
    ],
)
def test_levels_have_their_natural_order(levels):
    assert in_natural_order(reversed(levels)) == levels


def test_words_are_spare_until_the_mapping_keeps_them():
    data = read_data(TRIALS)
    group, pump = data.spare
    assert data.names == ("season", "flow (m³/s)", "level")
    assert (group.levels, words(group)) == (("none", "low", "high"), DOSES)
    assert (pump.levels, words(pump)) == (("off", "ON"), TRIALS["pump"].tolist())
    kept = read_data(TRIALS, mapping={"categories": ["pump", "season"]})
    assert kept.names == ("pump", "season", "flow (m³/s)", "level")
    assert words(kept["season"]) == ["4", "1", "1", "2", "2", "4"]
    assert [node.name for node in kept.spare] == ["group"]


def test_the_mapping_orders_the_levels_and_must_name_them_all():
    ordered = read_data(TRIALS, mapping={"categories": {"group": ["high", "low", "none"]}})
    assert (ordered["group"].functions, words(ordered["group"])) == (("low", "none"), DOSES)
    with pytest.raises(InputError, match="also holds 'none'"):
        read_data(TRIALS, mapping={"categories": {"group": ["high", "low"]}})


def test_a_node_of_words_in_a_long_table():
    long = TRIALS.melt(["id", "t", "group"], ["level", "flow (m³/s)", "pump"], "variable")
    data = read_data(long)
    assert words(data["pump"]) == TRIALS["pump"].tolist()
    assert words(data.spare[0]) == DOSES
    long.loc[5, "value"] = "oops"
    with pytest.raises(InputError, match="row 6: 'oops'"):
        read_data(long)


def test_words_that_differ_between_stations_are_a_category_each():
    other = TRIALS.assign(pump=TRIALS["pump"].to_numpy()[::-1])
    data = read_data(pd.concat([TRIALS.assign(station="N"), other.assign(station="S")]))
    assert [node.name for node in data.spare] == ["group", "pump N", "pump S"]


def test_units_and_categories_survive_convert(read):
    data = read_data(TRIALS, mapping={"categories": ["group", "pump"], "units": {"level": "cm"}})
    frame = full_frame(data)
    assert list(frame)[5:] == ["unit", "level"]
    again = read(csv(frame))
    assert_same(again, data)
    assert [(n.levels, n.units) for n in again.nodes] == [(n.levels, n.units) for n in data.nodes]


def test_new_samples_take_the_fitted_levels():
    fitted = read_data(TRIALS, mapping={"categories": ["group", "pump", "season"]})
    new = flat_like(fitted, read_data(TRIALS[TRIALS["id"] >= 2].assign(pump="on")))
    assert new["group"].levels == fitted["group"].levels
    assert (words(new["group"]), words(new["season"])) == (DOSES[2:], ["1", "2", "2", "4"])
    assert set(words(new["pump"])) == {"ON"}
    with pytest.raises(InputError, match="'group' is 'huge', which the fit never saw"):
        flat_like(fitted, read_data(TRIALS.replace("high", "huge")))
