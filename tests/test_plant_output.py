"""What the commands show of a plant: short tables, block diagrams and timelines."""

import json
import re
from pathlib import Path

import pytest

import simrel
from simrel.model.actors import actors_of
from simrel.model.arrangement import AtLeast, Condition, block_diagram
from simrel.model.loading import resolve
from simrel.present.pictures.block_layout import Look, layout_of
from simrel.present.pictures.lanes import MOST_LANES, Steps, Ticks, plant_lanes
from simrel.study.tracing import trace_run

PLANTS = Path(__file__).parent / "cases" / "plants"
WEATHER = PLANTS / "spares_weather.toml"


def series(blocks):
    """Block i is repaired in a mean time of i + 1, so the last has the most downtime."""
    units = {
        f"b{i}": simrel.UnitKind(life="exponential(mean=100)", repair=f"exponential(mean={i + 1})")
        for i in range(blocks)
    }
    return simrel.Plant(units=units)


def first_words(text):
    return [line.split()[0] for line in text.splitlines() if line.strip()]


def test_a_large_plant_fits_a_screen_and_its_blocks_are_ranked(simrel_command, model_file):
    kinds = (f'b{i} = {{life = "exponential(mean=100)", repair = {i + 1}}}' for i in range(12))
    path = model_file("\n".join(["format = 2", "[units]", *kinds]))
    text = simrel_command("solve", path).stdout
    assert len(text.splitlines()) <= 25
    assert re.findall(r"^b\d+", text, re.MULTILINE) == [f"b{i}" for i in range(11, 3, -1)]
    assert re.search(r"^b11 +0\.06742 ", text, re.MULTILINE), "that is 0.12 / (1 + 0.78)"
    assert "the first 8 of 12" in text
    assert "--all" in text


def test_no_measure_is_lost(simrel_command):
    names = [row.measure for row in simrel.solve(WEATHER)]
    assert {"motor.on_hand", "fan.downtime", "output"} <= set(names)
    assert set(names) <= set(first_words(simrel_command("solve", WEATHER, "--all").stdout))
    listed = json.loads(simrel_command("solve", WEATHER, "--format", "json").stdout)["results"]
    assert [row["measure"] for row in listed] == names
    named = simrel_command("solve", WEATHER, "--measures", "mtsf,motor.on_hand").stdout
    assert "motor.on_hand" in first_words(named)


def test_events_alone_show_their_variables_and_events(simrel_command):
    text = simrel_command("solve", PLANTS / "reboot_vacation.toml").stdout
    assert {"good", "away", "vacation", "reboot"} <= set(first_words(text))
    assert "starts_vacation" not in text


def test_studies_show_the_main_measures(simrel_command):
    sweep = simrel_command("sweep", WEATHER, "--vary", "stock.motor.initial=1:3").stdout
    assert sweep.splitlines()[2].split()[1:] == ["mtsf", "unavailability", "output"]
    text = simrel_command("compare", WEATHER, WEATHER, "--set-b", "stock.motor.initial=3").stdout
    assert [word for word in first_words(text) if "." in word] == ["mast.downtime", "fan.downtime"]


def shape(part):
    if isinstance(part, AtLeast):
        return part.needed, *map(shape, part.parts)
    return [*part.lines, *map(shape, part.blocks)] if isinstance(part, Condition) else part.name


@pytest.mark.parametrize(
    ("structure", "expected"),
    [
        ("b0 and (b1 or b2)", (2, "b0", (1, "b1", "b2"))),
        ("atleast(k, b0, b1, b2)", (2, "b0", "b1", "b2")),
        ("atleast(b0.good, b1, b2)", ["atleast(b0.good, b1, b2)", "b0", "b1", "b2"]),
        ("either and b2", (2, (1, "b0", "b1"), "b2")),
        ("not either or b2", (1, ["not either", "either = b0 or b1", "b0", "b1"], "b2")),
        ("b0-(b1-b2) >= -k*(b0+1)", ["b0 - (b1 - b2) >= (-k) * (b0 + 1)", "b0", "b1", "b2"]),
    ],
)
def test_the_structure_becomes_blocks_or_stays_a_condition(structure, expected):
    plant = simrel.Plant(
        units=series(3).units,
        structure=structure,
        parameters={"k": 2},
        definitions={"either": "b0 or b1"},
    )
    assert shape(block_diagram(resolve(plant)).structure) == expected


def test_a_bridge_says_that_its_blocks_are_repeated():
    dot = simrel.draw(PLANTS / "bridge.toml")
    assert dot.count(r"\n(repeated)") == 10


@pytest.mark.parametrize("model", [PLANTS / "station.toml", PLANTS / "generators.toml", series(60)])
def test_no_boxes_overlap(model):
    layout = layout_of(block_diagram(resolve(model)), {})
    boxes = [box for box in layout.boxes if box.look in (Look.UNIT, Look.STANDBY)]
    assert len(boxes) >= 7
    assert layout.width < 26
    for place, a in enumerate(boxes):
        for b in boxes[:place]:
            apart = a.x > b.x + b.width or b.x > a.x + a.width
            assert apart or a.y > b.y + b.height or b.y > a.y + a.height


def test_draw_puts_results_on_the_blocks(simrel_command, tmp_path):
    downtime = simrel.solve(WEATHER)["mast.downtime"].value
    assert f"downtime {downtime:.4g}" in simrel_command("draw", WEATHER, "--results").stdout
    simrel_command("draw", WEATHER, "--results", "-o", tmp_path / "blocks.svg")
    assert f"downtime {downtime:.4g}" in (tmp_path / "blocks.svg").read_text("utf-8")
    assert simrel_command("draw", "standby-diesel", "--states").stdout.startswith("digraph states")


def test_draw_refuses_results_that_do_not_fit(simrel_command):
    assert simrel_command("draw", "two-stage-repair", "--results").exit_code == 2
    with pytest.raises(simrel.InputError, match="another model"):
        simrel.draw(series(2), results=simrel.solve(series(3)))
    with pytest.raises(simrel.InputError, match="no long-run measure"):
        simrel.draw(series(2), results=simrel.solve(series(2), measures="mtsf"))


def test_a_timeline_keeps_crews_stock_and_events_beside_a_large_fleet():
    settings = {"units.fan.count": 60}
    events = list(trace_run(WEATHER, 2000, 1, settings).events)
    lanes = plant_lanes(events, actors_of(resolve(WEATHER, settings)))
    assert (len(lanes.shown), lanes.total) == (MOST_LANES, 66)
    *_, crew, stock, stormy, storm, calm = lanes.shown
    assert (crew.name, stock.name) == ("riggers 1", "motor")
    assert (type(stormy), type(storm)) == (Steps, Ticks)
    assert [time for time, value in stormy.values if value] == storm.times != []
    assert [time for time, value in stormy.values[1:] if not value] == calm.times
