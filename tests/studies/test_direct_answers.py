"""The measures that are given when named, and times written in units."""

import math
import re

import pytest

import simrel
from simrel import InputError, Repair, Stage, System, Units

COUNTS = "units.good,units.failed,units.operating,crew.queue"
#: The states of `pair()` with 0, 1 and 2 failed units have shares in the ratio 100 : 10 : 1.
MEAN_COUNTS = [210 / 111, 12 / 111, 110 / 111, 1 / 111]
PLANT = """
format = 2
time_unit = "hours"
[units.pump]
life = "exponential(mean=year)"
repair = "exponential(mean=2*day)"
"""


def pair(life="exponential(mean=10)", repair="exponential(mean=1)", count=2, **keys):
    return System(units=Units(count=count, life=life), repair=Repair(time=repair), **keys)


def values(result):
    return [row.value for row in result]


@pytest.fixture
def plant(tmp_path):
    def write(more="", text=PLANT):
        (path := tmp_path / "plant.toml").write_text(text + more)
        return path

    return write


def test_the_mean_times_of_a_pair():
    result = simrel.solve(pair(), measures="mttf,mtbf,mean_up_time,mean_failure_duration")
    assert values(result) == pytest.approx([120, 111, 110, 1])


def test_they_have_closed_forms():
    found = simrel.formula(pair(), measures="mttf,mtbf,mean_up_time,units.failed")
    assert list(map(float, found.values())) == pytest.approx([120, 111, 110, 12 / 111])


def test_default_rows_have_none_of_them():
    names = {row.measure for row in simrel.solve(pair(), at=1)}
    assert not [name for name in names if re.match("mttf|mtbf|mean_up|ttf|aver|.*[.]", name)]


@pytest.mark.parametrize("word", ["MTTR", "mttr", "MDT", "Mdt"])
def test_mttr_and_mdt_lead_to_the_length_of_a_failure(word):
    result = simrel.solve(pair(), measures=word)
    assert (result[word].measure, result[word].value) == ("mean_failure_duration", pytest.approx(1))


def test_an_average_is_the_mean_of_the_curve():
    model = pair(count=1, measures={"gain": "3*availability - 1", "twice": "2*average_gain"})
    result = simrel.solve(model, measures="average_availability,average_gain,twice", at=[0, 2])
    mean = 10 / 11 + (1 - math.exp(-2.2)) / 11 / 2.2
    assert values(result) == pytest.approx([1, mean, 2, 3 * mean - 1, 4, 6 * mean - 2])
    row = simrel.simulate(model, measures="average_gain", at=2, replications=10**5, seed=1).rows[0]
    assert abs(row.value - (3 * mean - 1)) < 4 * row.stderr < 0.01


def test_an_average_needs_a_linear_measure():
    with pytest.raises(InputError, match="average_odds needs a measure that is linear"):
        simrel.solve(pair(measures={"odds": "1/availability"}), measures="average_odds", at=1)


def test_the_counts_of_a_system_are_solved():
    assert values(simrel.solve(pair(), measures=COUNTS)) == pytest.approx(MEAN_COUNTS)


@pytest.mark.parametrize(("engine", "runs"), [("fast", 10**5), ("simpy", 4000)])
def test_the_counts_and_mtbf_are_simulated(engine, runs):
    options = {"engine": engine, "replications": runs, "seed": 1}
    result = simrel.simulate(pair(), measures=f"{COUNTS},mtbf,mean_up_time", **options)
    for row, truth in zip(result, [*MEAN_COUNTS, 111, 110], strict=True):
        assert abs(row.value - truth) < 4 * row.stderr < truth / 2


def test_units_that_are_never_repaired_are_counted():
    hot = System(units=Units(count=3, life="exponential(mean=1)", standby="hot"))
    result = simrel.solve(hot, measures="units.failed", at=1)
    assert values(result) == pytest.approx([3, 3 * (1 - math.exp(-1))])
    result = simrel.simulate(hot, measures="units.failed", replications=100, seed=1)
    assert values(result) == pytest.approx([3])


def test_a_study_and_a_derived_measure_may_use_the_counts():
    model = pair(measures={"cost": "111*units.failed"})
    options = {"vary": "units.count=2,3", "measures": "cost", "replications": 2000, "seed": 1}
    assert simrel.sweep(model, **options).rows[0].value == pytest.approx(12)
    row = simrel.sweep(model, engine="fast", **options).rows[0]
    assert abs(row.value - 12) < 4 * row.stderr < 2


def test_own_names_win():
    measures = {"mtbf": "2*availability", "mttr": "7", "x": "availability", "average_x": "year"}
    measures["total"] = "cumulative_mtbf / cumulative_availability + ttf_sd"
    model = pair(measures=measures, parameters={"year": 5, "ttf_sd": 1}, time_unit="hours")
    result = simrel.solve(model, measures="mtbf,MTTR,average_x,total", at="2*year")
    assert result["mtbf"].value == pytest.approx(2 * 110 / 111)
    assert (result["mttr"].value, result["average_x"].value) == (7, 5)
    assert result["total", 10].value == pytest.approx(3)
    with pytest.raises(InputError, match="is a parameter"):
        simrel.solve(model, measures="ttf_sd")


def test_a_stage_may_have_the_name_of_a_later_measure():
    stages = [Stage(name=name, time=1) for name in ("mtbf", "average_availability", "day")]
    model = System(units=Units(count=1, life=7), repair=Repair(stages=stages))
    assert simrel.solve(model)["busy_mtbf"].value == pytest.approx(0.1)


def test_own_names_win_in_a_plant(plant):
    path = plant('[variables]\nday = 3\nmtbf = 4\n[definitions]\naverage_day = "day + 2"\n')
    own = {"units.pump.repair": "exponential(mean=2*hour)"}
    assert values(simrel.solve(path, measures="mtbf,average_day", set=own)) == pytest.approx([4, 5])


@pytest.mark.parametrize(("unit", "hour"), [("hours", 1), ("d", 1 / 24), ("Minutes", 60)])
def test_times_may_be_written_in_units(plant, unit, hour):
    path = plant('[measures]\nlost = "unavailability * year / hour"\n')
    result = simrel.solve(path, at="week", set={"time_unit": unit})
    assert result["mtsf"].value == pytest.approx(8760 * hour)
    assert result["lost"].value == pytest.approx(8760 * 48 / 8808)
    assert result["reliability", 168 * hour].value == pytest.approx(math.exp(-168 / 8760))


def test_the_command_line_takes_units(plant, simrel_command):
    vary = "units.pump.life.mean=1*year:2*year:2"
    options = ["--measures", "reliability", "--at", "2*year", "--format", "csv"]
    outcome = simrel_command("sweep", str(plant()), "--vary", vary, *options)
    rows = [line.split(",") for line in outcome.stdout.splitlines()[1:]]
    assert [float(row[0]) for row in rows] == [8760, 17520]
    assert [float(row[3]) for row in rows] == pytest.approx([math.exp(-2), math.exp(-1)])


@pytest.mark.parametrize("keys", [{}, {"time_unit": "cycles"}])
def test_units_need_a_known_unit_of_time(keys):
    with pytest.raises(InputError, match=r"units.life.*'year' needs the model's unit of time"):
        simrel.solve(pair(life="5*year", **keys))
    with pytest.raises(InputError, match="'year' needs the model's unit of time"):
        simrel.solve(pair(**keys), at="5*year")


@pytest.mark.parametrize("life", ["5year", "5 year"])
def test_a_number_beside_a_unit_is_refused(life):
    with pytest.raises(InputError, match="year"):
        simrel.solve(pair(life=life, time_unit="hours"))


def test_a_column_of_data_may_be_called_day(plant):
    path = plant(text="[units]\ncount = 1\nlife = \"empirical(file='lives.csv', column=day)\"")
    path.with_name("lives.csv").write_text("day,other\n1,5\n3,9\n")
    assert simrel.solve(path, measures="mttf")["mttf"].value == pytest.approx(2)


def test_sensitivity_covers_laws_and_skips_thresholds(plant):
    text = PLANT.replace("[units.pump]", 'structure = "pump.good >= needed"\n[units.pump]')
    path = plant("[parameters]\nneeded = 1\n", text)
    result = simrel.sensitivity(path, measures="mtsf")
    found = {row.parameter: row.value for row in result}
    assert found == pytest.approx({"units.pump.life.mean": 1, "units.pump.repair.mean": 0})
    assert "threshold" in result.details["skipped"]["needed"]


def test_a_sweep_prints_a_line_for_each_point(simrel_command):
    words = ["sweep", "two-stage-repair", "--vary", "lambda=0.01,0.02"]
    short, long = (simrel_command(*words, *more).stdout for more in ([], ["--all"]))
    assert len(re.findall(r"^ *0\.01 ", short, re.MULTILINE)) == 1
    assert "profit" in short and "busy_repair" not in short and "busy_repair" in long
