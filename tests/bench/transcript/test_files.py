"""A transcript comes from another computer, and may have been through anything."""

import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bench.run.recording.format import LARGEST, read_transcript
from bench.transcript.replay import replay
from reports.errors import Refused
from tests.bench.transcript.support import command, entries, saved

FILE = "transcript.jsonl"
VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=5),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.just("base64"), inner),
    max_leaves=3,
)


@pytest.fixture(scope="module")
def start(recorded):
    return entries(recorded / FILE)[:12]


@pytest.mark.parametrize("content", [b"", b"\n", b"[1]\n", b'{"format": 1}', b"\x89PNG\r\n\xff\n"])
def test_another_kind_of_file(tmp_path, capsys, content):
    (tmp_path / FILE).write_bytes(content)
    assert command("replay", tmp_path / FILE) == 2
    assert "elbench run --transcript" in capsys.readouterr().err


def test_a_missing_an_oversized_file_and_a_folder(tmp_path):
    with (tmp_path / "huge").open("wb") as file:
        file.truncate(LARGEST + 1)
    for name, words in [("none", "cannot be read"), ("huge", "200 MB"), ("", "is not a file")]:
        with pytest.raises(Refused, match=words):
            replay(tmp_path / name)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"transcript": 2}, "Upgrade elbench"),
        ({"profile": "quick"}, "line 1: is damaged"),
        ({"bench": "= ="}, "its bench file is damaged"),
        ({"chip": "../elsewhere"}, "--chip"),
        ({"tests": ["test_gone.py::test_it"]}, "the plans have no test"),
    ],
    ids=str,
)
def test_a_header_that_cannot_be_replayed(start, tmp_path, change, words):
    with pytest.raises(Refused, match=words):
        replay(saved(tmp_path / FILE, [start[0] | change, *start[1:]]))


def test_only_the_user_chooses_a_driver_and_it_gets_no_address(recorded, tmp_path):
    (tmp_path / "own.py").write_text(
        "from pathlib import Path\n"
        "from instruments.keysight_34465a import Keysight34465A\n"
        "Path(__file__).with_name('address').write_text('imported')\n"
        "class Own(Keysight34465A):\n"
        "    def __init__(self, connection):\n"
        "        Path(__file__).with_name('address').write_text(connection.resource)\n"
        "        super().__init__(connection)\n",
        encoding="utf-8",
    )
    lines, model = entries(recorded / FILE), f"{(tmp_path / 'own.py').as_posix()}:Own"
    lines[0]["bench"] = lines[0]["bench"].replace("keysight-34465a", model)
    with pytest.raises(Refused, match="--bench"):
        replay(saved(tmp_path / FILE, lines))
    assert not (tmp_path / "address").exists()
    (tmp_path / "bench.toml").write_text(lines[0]["bench"], encoding="utf-8")
    assert replay(tmp_path / FILE, bench=tmp_path / "bench.toml").verdict == lines[-1]["end"]
    assert (tmp_path / "address").read_text(encoding="utf-8") == ""


def test_damage_in_the_middle_names_its_line(start, tmp_path):
    lines = [json.dumps(line) for line in start]
    lines[5] = lines[5][:20]
    (tmp_path / FILE).write_text("\n".join(lines), encoding="utf-8")
    with pytest.raises(Refused, match="line 6: is not JSON"):
        replay(tmp_path / FILE)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_as_an_editor_saves_it(start, tmp_path, encoding):
    clean = read_transcript(saved(tmp_path / FILE, start))
    text = (tmp_path / FILE).read_text(encoding="utf-8") + "\n"
    (tmp_path / FILE).write_text(text, encoding=encoding, newline="\r\n")
    assert read_transcript(tmp_path / FILE) == clean


@settings(max_examples=100, deadline=None)
@given(st.integers(0, 11), st.integers(0, 30), VALUES)
def test_any_changed_value_is_read_or_refused(start, recorded, number, place, value):
    lines = [dict(line) for line in start]
    lines[number][list(lines[number])[place % len(lines[number])]] = value
    try:
        outcome = len(read_transcript(saved(recorded.parent / "changed.jsonl", lines)).events)
    except Refused as error:
        outcome = str(error)
    assert outcome == 11 or "changed.jsonl" in outcome
