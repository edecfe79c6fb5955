"""The derivation in LaTeX: what it says, and that it compiles and fits its pages."""

import itertools
import os
import re
import shutil
import subprocess

import pytest
import sympy
from click.testing import CliRunner

import simrel
from simrel.cli.formula import formula as command
from simrel.model.schema import from_tables
from simrel.present.formulas import as_latex
from simrel.present.grid_layout import on_grid
from simrel.study.closed_forms import ClosedForms

pytestmark = pytest.mark.filterwarnings("ignore::simrel.SimrelWarning")
GAMMA = "gamma(shape=2, mean=12)"


@pytest.fixture
def compiled(tmp_path):
    if not shutil.which("pdflatex"):
        # CI installs TeX, so there its absence is a fault.
        (pytest.fail if os.environ.get("SIMREL_NEEDS_TEX") else pytest.skip)("pdflatex is missing")

    def compile_(path):
        arguments = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", path.name]
        run = subprocess.run(arguments, cwd=tmp_path, capture_output=True, timeout=120)
        log = path.with_suffix(".log").read_text(errors="replace")
        assert run.returncode == 0, log[-1500:]
        assert not re.findall(r"Overfull.*|Missing character.*", log)

    return compile_


def warm_pair(names=("S0", "S1", "S2"), repair="repair"):
    both, one, none = names
    return from_tables(
        {
            "initial": both,
            "parameters": {"λ": 0.01, "λ1": 0.004},
            "clocks": {
                "either": "exponential(rate=λ + λ1)",
                "last": "exponential(rate=λ)",
                repair: GAMMA,
            },
            "states": {
                both: {"status": "up", "on": {"either": one}},
                one: {"status": "up", "on": {repair: both, "last": none}},
                none: {"status": "failed", "on": {repair: one}},
            },
        }
    )


def test_the_document_has_what_a_paper_prints(tmp_path):
    found = simrel.formula(warm_pair(), measures="mtsf,availability", derivation=tmp_path / "d.tex")
    assert found == simrel.formula(warm_pair(), measures="mtsf,availability")
    text = (tmp_path / "d.tex").read_text()
    arrows = re.findall(r"\\draw\[->\] \(s(\d)\).*\{\$(.*)\$\} \(s(\d)\)", text)
    assert set(arrows) == {
        ("0", r"\lambda + \lambda_{1}", "1"),
        ("1", "g(t)", "0"),
        ("1", r"\lambda", "2"),
        ("2", "g(t)", "1"),
    }
    for part in (
        "$S_{2}$ & failed & no",
        r"p_{10} & = \int_0^\infty g(t) e^{-\lambda t} \, dt = g^{*}(\lambda)",
        r"p_{11}^{(2)} & = 1 - g^{*}(\lambda)",
        r"\mu_{0} & = \frac{1}{\lambda + \lambda_{1}}",
        r"\textrm{mtsf} & = \frac{\mu_{0} + \mu_{1}}{p_{12}}",
    ):
        assert part in text


def test_any_names_compile(tmp_path, compiled):
    model = warm_pair(("[both] #1 & 100%", "é_β^{", "故障\\"), "mend_it")
    simrel.formula(model, measures="mtsf,busy_mend_it", derivation=tmp_path / "d.tex")
    compiled(tmp_path / "d.tex")


def test_long_formulas_are_broken_to_fit_the_page(tmp_path, compiled):
    path = tmp_path / "d.tex"
    arguments = ["failing-server", "--set", f"units.life={GAMMA}", "--derivation", str(path)]
    result = CliRunner().invoke(command, [*arguments, "--measures", "mtsf"])
    assert result.exit_code == 0 and r"&\quad" in path.read_text()
    compiled(path)


def test_bare_latex_fits_a_standard_page(tmp_path, compiled):
    a, b = sympy.symbols("alpha lambda_1")
    long = sympy.expand((a + b + 1) ** 7) / sympy.expand((a - b + 2) ** 6)
    body = as_latex(ClosedForms("m", frozenset(), {}, False, {"mtsf": long}))
    start = r"\documentclass{article}\usepackage{amsmath}\begin{document}"
    (tmp_path / "d.tex").write_text(f"{start}\n{body}\n\\end{{document}}")
    compiled(tmp_path / "d.tex")


def test_no_other_kind_of_file_is_overwritten(tmp_path):
    (path := tmp_path / "model.toml").write_text("mine")
    with pytest.raises(simrel.InputError, match=r"\.tex"):
        simrel.formula(warm_pair(), derivation=path)
    assert path.read_text() == "mine"


def test_no_arrow_passes_through_a_state():
    arrows = [(0, 1), (1, 2), (2, 3), (3, 4), (4, 5), (5, 0), (0, 2), (0, 3), (0, 4)]
    points = on_grid(6, arrows, 0)
    assert len(set(points)) == 6
    for (tail, head), point in itertools.product(arrows, points):
        seen = (point - points[tail]) / (points[head] - points[tail])
        assert abs(seen.imag) > 0.05 or not 0.01 < seen.real < 0.99
