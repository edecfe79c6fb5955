"""A bad model gets exit status 2 and one sentence with the file, the key and the rule."""

import pytest

import simrel

UNITS = '[units]\ncount = 2\nlife = "exponential(mean=10)"\n'
RESTS = UNITS + "[crew.rest]\nafter = 1\nlasts = 1\n"
DIAGRAM = 'initial = "A"\n[clocks]\nc = 1\nd = 2\n[states.A]\nstatus = "up"\n'


def life(law):
    return f"[units]\ncount = 2\nlife = {law}\n"


MISTAKES = [
    (UNITS + "requierd = 1", "line 4: units.requierd", "Did you mean 'required'"),
    (UNITS + "[repiar]\ntime = 1", "repiar", "Did you mean 'repair'"),
    (UNITS + 'memory = "reset"', "units.memory", "top level"),
    (UNITS + "required = 3", "units.required = 3", "above units.count"),
    (UNITS + "required = true", "units.required", "true or false"),
    (UNITS + "required = 1.5", "units.required", "whole number"),
    (UNITS + 'standby = "warm"', "units.standby", "the law of its life"),
    (UNITS + 'when_stopped = "go"', "units.when_stopped", "'pause' or 'run'"),
    (UNITS + "[repair]\ntime = 1\nlimit = 2", "repair.limit", "needs a [replacement]"),
    (UNITS + "[repair]\n", "repair", "either time or stages"),
    (UNITS + '[repair]\nstages = [{name = "a"}]', "repair.stages.0.time", "required"),
    (UNITS + '[repair]\nstages = [{name = "a", time = 1, x = 2}]', "stages.0.x", "unknown key"),
    (UNITS + '[repair]\nstages = [{name = "rest", time = 1}]', "stages.0.name", "taken"),
    (UNITS + '[repair]\nstages = [{name = "mtsf", time = 1}]', "stages.0.name", "built-in"),
    (UNITS + "[switch]\nsuccess = 1.2\nrepair = 1", "switch.success", "probability"),
    ("crew.size = 2\n" + RESTS + "operator = true", "operator", "crew of one"),
    (RESTS + 'dependence = "downton(r=1)"', "dependence", "below 1"),
    ('memory = "reset"\n' + RESTS + 'dependence = "downton(r=0.5)"', "dependence", "reset"),
    (UNITS + '[parameters]\na = "b"\nb = "a"', "parameters.", "circle"),
    (UNITS + "[parameters]\nmtsf = 1", "parameters.mtsf", "built-in measure"),
    (UNITS + "[parameters]\na = nan", "parameters.a", "finite"),
    (UNITS + "[parameters]\nθ = 1", "line 5", "in quotes"),
    (UNITS + '[measures]\np = "availabilty"', "measures.p", "Did you mean 'availability'"),
    (UNITS + '[measures]\np = "mtsf*reliability"', "measures.p", "never has a value"),
    ("format = 3\n" + UNITS, "format", "upgrade"),
    ('time = "discrete"\n' + UNITS, "units.life", "1, 2, 3"),
    ("[units]\ncount = 2", "units.life", "required"),
    ('name = "x"', "", "[units]"),
    (life("exponential(mean=1)"), "line 3", "in quotes"),
    (life('"exponential(10)"'), "line 3: units.life", "name each argument"),
    (life('"exponential(rate=1, mean=1)"'), "units.life", "rate and mean"),
    (life('"exponential(rate=-1)"'), "units.life", "must be positive"),
    (life('"weibul(shape=2, scale=1)"'), "units.life", "Did you mean 'weibull'"),
    (life('"uniform(low=2, high=1)"'), "units.life", "below high"),
    (life('"mixture(0.5, 1, 0.4, 2)"'), "units.life", "add up to 1"),
    (life('"scipy.norm(loc=5)"'), "units.life", "negative"),
    (life('"scipy.gamma(a=-1)"'), "units.life", "outside the range"),
    (life('"scipy.describe(a=1)"'), "units.life", "no law"),
    (life("\"empirical(file='none.csv', column='t')\""), "units.life", "cannot be read"),
    (life("0"), "units.life", "always be 0"),
    (life("-inf"), "units.life", "0 or more"),
    (life("[[1], [2]]"), "units.life", "each observed time must be a number"),
    (DIAGRAM + 'on = { c = "B" }', "states.A.on.c", "no state 'B'"),
    (DIAGRAM + 'on = { e = "A" }', "states.A.on", "no clock 'e'"),
    (DIAGRAM + "on = { c = { A = 0.9 } }", "states.A.on.c", "add up to 1"),
    (DIAGRAM + "on = { c = 3 }", "states.A.on.c", "a state's name"),
    (DIAGRAM + 'on = { c = "A" }\npaused = ["c"]', "states.A.paused", "both"),
    (DIAGRAM + 'colour = "red"', "states.A.colour", "unknown key"),
    (DIAGRAM.replace("c = 1", "c = 0") + 'on = { c = "A" }', "states.A", "no time passes"),
]  # fmt: skip


@pytest.mark.parametrize(("text", "key", "rule"), MISTAKES)
def test_a_bad_model(simrel_command, model_file, text, key, rule):
    path = model_file(text)
    outcome = simrel_command("solve", path)
    assert (outcome.exit_code, outcome.stdout) == (2, "")
    assert outcome.stderr.count("\n") == 1
    for part in (str(path), key, rule):
        assert part in outcome.stderr
    with pytest.raises(simrel.InputError) as raised:
        simrel.load(path)
    assert str(raised.value) in outcome.stderr


@pytest.mark.parametrize(
    ("arguments", "rule"),
    [
        (["solve", "failing-servre"], "Did you mean 'failing-server'"),
        (["solve", "failing-server", "--set", "lamda=1"], "Did you mean 'lambda'"),
        (["solve", "failing-server", "--set", "lambda=-1"], "must be positive"),
        (["solve", "failing-server", "--set", "units.lief=1"], "Did you mean 'life'"),
        (["solve", "failing-server", "--set", "lambda"], "NAME=VALUE"),
        (["solve", "failing-server", "--measures", "mtsff"], "Did you mean 'mtsf'"),
        (["solve", "failing-server", "--measures", "reliability"], "--at"),
        (["solve", "failing-server", "--at", "-1"], "0 or more"),
        (["solve", "discrete-switch", "--at", "1.5"], "whole number"),
        (
            ["solve", "two-stage-repair", "--at", "1", "--measures", "cumulative_breakeven_C0"],
            "linear",
        ),
        (["simulate", "failing-server", "--replications", "1"], "2 or more"),
        (["simulate", "failing-server", "--confidence", "95"], "between 0 and 1"),
        (["simulate", "failing-server", "--seed", "-1"], "0 or more"),
        (["simulate", "failing-server", "--workers", "0"], "whole number"),
        (["trace", "failing-server", "--until", "inf"], "finite"),
        (["examples", "none"], "no ready-made model"),
    ],
)
def test_a_bad_argument(simrel_command, arguments, rule):
    outcome = simrel_command(*arguments)
    assert outcome.exit_code == 2
    assert rule in outcome.stderr
