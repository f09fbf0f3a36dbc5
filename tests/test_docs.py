"""The manual's examples run as written, and its links lead somewhere."""

import ast
import re
import shlex

import pytest

from tests.support import EXAMPLES, ROOT, blocks, invoke

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def test_the_model_file_page(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "pendulum.yaml").write_text(blocks("model-file.md", "yaml")[0])
    for line in blocks("model-file.md", "sh")[0].splitlines():
        done = invoke(*shlex.split(line)[1:])
        assert done.exit_code == 0, done.output
    assert "resolver" in done.stdout
    assert "proved" in done.stdout


def test_the_library_page(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "examples").symlink_to(EXAMPLES)
    exec("".join(blocks("library.md", "python")), {})
    assert capsys.readouterr().out == "".join(blocks("library.md", "text"))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_every_link_leads_somewhere(page):
    for link in re.findall(r"\]\((?!https?:)([^)]+)\)", page.read_text(encoding="utf-8")):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists(), link
        if anchor:
            titles = re.findall(r"(?m)^#+ (.*)", target.read_text(encoding="utf-8"))
            assert anchor in [re.sub(r"[^\w -]", "", t.lower()).replace(" ", "-") for t in titles]


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    paths = [page.relative_to(ROOT).as_posix() for page in PAGES[1:]]
    assert [path for path in paths if f"({path})" not in readme] == []


def test_the_commands_of_the_readme_name_the_faulty_sensor(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "examples").symlink_to(EXAMPLES)
    fit, design, replay, serve = map(shlex.split, blocks("../README.md", "sh")[1].splitlines())
    for command in fit, design, replay:
        done = invoke(*command[1:])
        assert done.exit_code == 0, done.output
    assert re.search(r"1 incident\..*LT-102 read 0\.1\d* m too high", done.stdout, re.DOTALL)
    assert (tmp_path / serve[-1]).exists()


def test_each_message_among_the_common_problems_is_in_the_source():
    page = (ROOT / "docs" / "problems.md").read_text(encoding="utf-8")
    messages = re.findall(r"(?m)^\| `([^`]*)` \|", page)
    texts = [(ROOT / "Makefile").read_text(encoding="utf-8")]
    for path in ROOT.glob("*/sensorjury*/**/*.py"):
        nodes = ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        texts += [text for node in nodes if (text := as_message(node))]
    source = "\n".join(texts)
    assert messages
    assert [message for message in messages if message not in source] == []


def as_message(node):
    """A string of the source, with `…` for each value that is put into it."""
    if isinstance(node, ast.JoinedStr):
        return "".join(as_message(part) or "…" for part in node.values)
    return node.value if isinstance(node, ast.Constant) and isinstance(node.value, str) else None
