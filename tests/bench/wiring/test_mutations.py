"""Whatever is done to a file, it loads or is refused with a line: nothing else is raised."""

import re
import tomllib

import pytest
import tomlkit
from hypothesis import given, settings
from hypothesis import strategies as st

from bench.chips.finding import find_chip
from bench.loading.toml_file import TomlFile
from bench.loading.toml_lines import key_lines
from bench.wiring.file_mistakes import load_bench
from dut.datasheet import Datasheet
from reports.errors import Refused
from tests.bench.wiring.support import BENCH, DATASHEET, line_in

VALUE = re.compile(r'"[^"\n]*"|[\w.+-]+|\[[^\[\]\n]*\]|\{[^{}\n]*\}')
OTHERS = ['""', "0", "-1", "1e308", "true", "[]", "{}", "[[]]", '"."', "2025-01-31", "12:00:00", ""]
LOADERS = {
    "bench": (BENCH, lambda path: load_bench(path, find_chip("hv856"))),
    "datasheet": (DATASHEET, lambda path: TomlFile.read(path).validate(Datasheet)),
}


@st.composite
def mutations(draw, text):
    words = list(VALUE.finditer(text))
    word = draw(st.sampled_from(words))
    if draw(st.integers(0, 5)) == 0:
        line = text[text.rfind("\n", 0, word.start()) + 1 : text.find("\n", word.end())]
        return text.replace(line, "", 1)
    others = st.sampled_from(OTHERS) | st.sampled_from(words).map(lambda other: other[0])
    new = draw(others | st.just(word[0].swapcase()) | st.text(max_size=3))
    return text[: word.start()] + new + text[word.end() :]


@pytest.mark.parametrize("kind", LOADERS)
@settings(max_examples=60, deadline=None)
@given(data=st.data())
def test_a_mutated_file_loads_or_is_refused(tmp_path_factory, kind, data):
    original, load = LOADERS[kind]
    text, path = data.draw(mutations(original)), tmp_path_factory.getbasetemp() / "mutated.toml"
    path.write_text(text, encoding="utf-8")
    try:
        load(path)
    except Refused as error:
        message = str(error)
    else:
        return
    assert "not a text file" in message or 1 <= line_in(message) <= len(text.splitlines())


NAMES = st.text("ab.\"'#=[ é", min_size=1, max_size=3)
TABLES = st.recursive(
    st.integers() | st.text("a\n\"'#]}\\", max_size=4) | st.datetimes(),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(NAMES, inner, max_size=3),
    max_leaves=8,
)


def paths(value, path=()):
    items = value.items() if isinstance(value, dict) else enumerate(value)
    for name, each in items:
        yield (*path, name)
        if isinstance(each, dict | list):
            yield from paths(each, (*path, name))


@settings(max_examples=30, deadline=None)
@given(st.dictionaries(NAMES, TABLES, max_size=3))
def test_every_key_has_a_line(data):
    text = tomlkit.dumps(data)
    assert set(key_lines(text)) == set(paths(tomllib.loads(text)))


def test_lines_are_not_misled_by_text_or_comments():
    text = 'a = """\n[b]\nc = 1"""\n# [b]\n[[b]]\nc = 1\n[[b]]\n"c".d = [\n 1,\n { e = 2 },\n]'
    lines = key_lines(text)
    assert [lines[key] for key in (("a",), ("b", 0, "c"), ("b", 1, "c", "d", 1, "e"))] == [1, 6, 10]
