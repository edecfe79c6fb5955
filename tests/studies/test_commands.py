import json
import subprocess
import sys

import simrel
from simrel.model.loading import example_files


def test_examples_can_be_listed_printed_and_read_back(simrel_command, model_file):
    listing = simrel_command("examples").stdout
    assert [line.split()[0] for line in listing.splitlines()] == list(example_files())
    assert len(example_files()) == 16
    for name in example_files():
        copy = model_file(simrel_command("examples", name).stdout)
        assert simrel.load(copy) == simrel.load(name)


def test_set_takes_parameters_laws_choices_and_removals(simrel_command):
    outcome = simrel_command(
        *["solve", "failing-server", "--format", "json", "--measures", "mtsf"],
        *["--set", "lambda=1/2", "--set", "repair.time=exponential(rate=2)", "--set", "crew="],
        *["--set", "measures=", "--set", "units.standby=hot"],
    )
    assert abs(json.loads(outcome.stdout)["results"][0]["value"] - (3 * 0.5 + 2) / 0.5) < 1e-12


def test_trace_prints_each_event(simrel_command, model_file):
    path = model_file("[units]\ncount = 2\nlife = 2\n[repair]\ntime = 3\n")
    rows = json.loads(simrel_command("trace", path, "--until", 5, "--format", "json").stdout)
    statuses = {row["time"]: row["status"] for row in rows["results"]}
    assert statuses == {0: "up", 2: "up", 4: "failed", 5: "up"}
    assert "fails" in simrel_command("trace", path, "--until", 5).stdout


def test_help_and_a_markov_solution_load_nothing_heavy():
    program = (
        "import sys; from simrel.cli import main\n"
        "main(['--help'], standalone_mode=False); assert 'numpy' not in sys.modules\n"
        "import simrel; simrel.solve('failing-server')\n"
        "assert not {'numba', 'scipy.stats', 'pandas'} & set(sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", program], capture_output=True).returncode == 0
