"""Runs every example in the manual, page by page, in an empty folder."""

import re
import shlex
from pathlib import Path

import pytest

import simrel

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"```(\w*)\n(.*?)```", re.DOTALL)


def examples(page):
    """Each block, with the last file that the paragraph before it names."""
    text = page.read_text(encoding="utf-8")
    for block in BLOCK.finditer(text):
        paragraph = text[: block.start()].rstrip().rpartition("\n\n")[2]
        files = re.findall(rf"`([\w.-]+\.{block[1]})`", paragraph)
        yield block[1], block[2], files[-1] if files else f"example.{block[1]}"


def run(simrel_command, line):
    """A comment such as "# exit status 1" says that the command is not meant to succeed."""
    expected = re.search(r"# exit status (\d)", line)
    words = shlex.split(line, comments=True)[1:]
    target = words.pop() if words[-2:-1] == [">"] else None
    outcome = simrel_command(*(words[:-1] if target else words))
    assert outcome.exit_code == (int(expected[1]) if expected else 0), f"{line}\n{outcome.output}"
    if target:
        Path(target).write_text(outcome.stdout, encoding="utf-8")
    return outcome.stdout


def assert_shows(printed, shown, line):
    """Numbers must match to three digits, but for error estimates and whatever is simulated."""
    simulated = re.search(r" (check|simulate) ", line)

    def gist(word):
        if not re.fullmatch(r"[-+]?[\d.]+(e[-+]\d+)?%?", word):
            return word
        rough = simulated or re.fullmatch(r"[-+]?\d\.\de[-+]\d+", word)
        return None if rough else pytest.approx(float(word.rstrip("%")), rel=1e-3)

    def as_read(word):
        return float(word.rstrip("%")) if gist(word) not in (word, None) else gist(word)

    lines = [list(map(as_read, text.split())) for text in printed.splitlines()]
    for text in shown.splitlines():
        assert not text.strip("─… ") or list(map(gist, text.split())) in lines, f"{text}\n{printed}"


@pytest.mark.parametrize(
    "page", [page for page in PAGES if any(examples(page))], ids=lambda p: p.name
)
def test_the_examples_run(page, simrel_command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for language, text, name in examples(page):
        assert language in ("toml", "csv", "python", "sh", "console", "text", "json", "")
        if language in ("toml", "csv"):
            Path(name).write_text(text, encoding="utf-8")
        if language == "toml":
            simrel.load(name)
        elif language == "python":
            exec(compile(text, str(page), "exec"), {"__name__": "__main__"})
        elif language == "sh":
            for line in text.replace("\\\n", " ").splitlines():
                if line.startswith("simrel "):
                    run(simrel_command, line)
        elif language == "console":
            for line, shown in re.findall(
                r"^\$ (.*)\n([^$]*)", text.replace("\\\n", " "), re.MULTILINE
            ):
                assert_shows(run(simrel_command, line), shown, line)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_readme_lists_every_page_and_ci_runs_its_test_command():
    readme = PAGES[0].read_text("utf-8")
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []
    command = next(line for line in readme.splitlines() if "pytest" in line)
    assert command in (ROOT / ".ci" / "run").read_text()


def test_the_readme_puts_simrel_on_the_path_before_it_uses_it():
    first = next(text for language, text, _ in examples(PAGES[0]) if language == "sh")
    steps = first.strip().split(" && ")
    assert steps.index(". .venv/bin/activate") < steps.index("pip install -q .")


def test_the_glossary_names_measures_that_exist():
    table = (ROOT / "docs" / "glossary.md").read_text("utf-8").split("\n## ")[1]
    names = set(re.findall(r"`([a-z_]+)`", table))
    pair = {
        "units": {"count": 2, "life": "exponential(mean=100)"},
        "repair": {"time": "exponential(mean=5)"},
    }
    result = simrel.solve(pair, measures=sorted(names), at=[50])
    assert len(names) > 10
    assert {row.measure for row in result} == names
