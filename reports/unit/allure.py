"""Makes a folder of Allure results agree with a unit's record.

allure-pytest reports how each test function ended, which is not a verdict: it shows an interrupted
test as passed, and knows nothing of safe-down. So the record overrules it here.
"""

from __future__ import annotations

import json
import uuid
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from reports import summary
from reports.pages.plots import Drawings
from reports.record import Record, Result, RowInfo
from reports.storage import write_whole
from reports.unit import drift

TEST_LABEL = "elbench_test"
UNIT_TEST = "unit verdict"
_RECORD_LABEL = "elbench_record"
_STATUS = {
    "pass": "passed",
    "partial": "passed",
    "info": "passed",
    "fail": "failed",
    "inconclusive": "failed",
    "error": "broken",
    "aborted": "broken",
    "not_run": "skipped",
}
# The row of a test's decisive result, or the first that a unit's verdict names, is a drift.
_DRIFTED = rf"(?:\n| - .*\nFailed: )\w+{drift.SUFFIX}\b"
_CATEGORIES = [
    {"name": name, "matchedStatuses": [status], "messageRegex": f"(?s){start}.*"}
    for name, status, start in [
        ("Bench not confirmed safe", "broken", rf"[^\n]*\[{summary.UNSAFE}\]"),
        ("Part fails a limit", "failed", f"FAIL(?!{_DRIFTED})"),
        ("Drift from the baseline", "failed", f"FAIL{_DRIFTED}"),
        ("Inconclusive", "failed", "INCONCLUSIVE"),
        ("Bench error", "broken", "ERROR"),
        ("Run aborted", "broken", "ABORTED"),
        ("Not verified", "skipped", "NOT RUN"),
    ]
]
Json = dict[str, Any]


@dataclass
class _Test:
    results: list[Result] = field(default_factory=list)
    rows: dict[str, RowInfo] = field(default_factory=dict)
    plots: list[int] = field(default_factory=list)
    unverified: str = ""  # for a row with no result
    cut_short: bool = False  # the last test of an aborted run, which may not have finished


def complete_results(record: Record, directory: Path, drawings: Drawings | None = None) -> None:
    """Correct and complete `directory`, the allure-results folder. Doing it twice changes nothing.

    Results that were already completed for another record are left alone.
    """
    directory.mkdir(parents=True, exist_ok=True)
    drawings = drawings or Drawings(record)
    tests = _tests(record)
    files = _read_files(record, directory)
    for name in dict.fromkeys([*tests, *files]):
        if name == UNIT_TEST:
            continue
        test = tests.get(name, _Test())
        for path, entry in files.get(name) or [_new_file(record, name, directory)]:
            _identify(entry, record, name, test.rows)
            _judge(entry, test, unit_passed=record.exit_status == 0)
            _attach(entry, record, test.plots, drawings, directory)
            _write_json(path, entry)
    _write_json(directory / "categories.json", _CATEGORIES)
    write_whole(directory / "environment.properties", _environment(record))
    path, entry = _new_file(record, UNIT_TEST, directory)
    _identify(entry, record, UNIT_TEST, {})
    _judge_unit(entry, record)
    _write_json(path, entry)


def _tests(record: Record) -> dict[str, _Test]:
    tests: defaultdict[str, _Test] = defaultdict(_Test)
    for row in summary.summarize_rows(record):
        no_test = f"row {row.info.id}"
        if not row.results:
            tests[no_test] = _Test(rows={row.info.id: row.info}, unverified=row.unverified)
        for result in row.results:
            test = tests[summary.printable(result.test or no_test)]
            test.results.append(result)
            test.rows[row.info.id] = row.info
    for index, plot in enumerate(record.plots):
        of_row = (test for test in tests.values() if plot.row in test.rows)
        if owner := tests.get(plot.test) or next(of_row, None):
            owner.plots.append(index)
    ran = [result.test for result in record.results if result.test]
    if record.verdict == "aborted" and ran:
        tests[summary.printable(ran[-1])].cut_short = True
    return dict(tests)


def _read_files(record: Record, directory: Path) -> dict[str, list[tuple[Path, Json]]]:
    files = defaultdict(list)
    for path in sorted(directory.glob("*-result.json")):
        try:
            entry = json.loads(path.read_bytes())
            labels = {label["name"]: label.get("value") for label in entry.get("labels", [])}
        except (ValueError, AttributeError, KeyError, TypeError):
            path.replace(path.with_suffix(".damaged"))  # the record has what it held
            continue
        if labels.get(_RECORD_LABEL, record.id) == record.id:
            name = labels.get(TEST_LABEL) or entry.get("name") or path.name
            files[summary.printable(name)].append((path, entry))
    return dict(files)


def _stable_id(*parts: object) -> str:
    return str(uuid.uuid5(uuid.NAMESPACE_OID, ascii(parts)))


def _new_file(record: Record, name: str, directory: Path) -> tuple[Path, Json]:
    identity = _stable_id(record.id, name)
    start = round(record.started.timestamp() * 1000)
    ended = record.finished if name == UNIT_TEST else None
    return directory / f"{identity}-result.json", {
        "uuid": identity,
        "name": name.rpartition("::")[2],
        "start": start,
        "stop": round(ended.timestamp() * 1000) if ended else start,
    }


def _identify(entry: Json, record: Record, name: str, rows: dict[str, RowInfo]) -> None:
    bench = summary.VIRTUAL if record.virtual else "real"
    parameters = {"serial": record.serial, "bench": bench}
    if record.lot:
        parameters["lot"] = record.lot
    if name == UNIT_TEST or name.startswith("row "):
        # A shorter run of the same unit must not hide what a full one found.
        parameters["scope"] = summary.PARTIAL if record.is_partial else record.profile
    # Allure shows only the latest of the results that share a history id.
    entry["historyId"] = _stable_id(record.chip, name, parameters)
    entry["fullName"] = f"{record.chip}: {name}"
    entry["testCaseId"] = _stable_id(record.chip, name)
    _replace(entry, "parameters", list(parameters.items()))
    groups = list(rows) or [UNIT_TEST if name == UNIT_TEST else "no result"]
    kept_tags = [label.get("value") for label in entry.get("labels", []) if label["name"] == "tag"]
    tags = [tag for tag in kept_tags if tag and tag not in summary.MEANINGS]
    _replace(
        entry,
        "labels",
        [
            (TEST_LABEL, name),
            (_RECORD_LABEL, record.id),
            ("parentSuite", record.chip),
            ("suite", summary.headline(record)),
            ("subSuite", groups[0]),
            ("epic", record.chip),
            *(("feature", group) for group in groups),
            *(("tag", tag) for tag in [*tags, *summary.stamps(record)]),
        ],
    )


def _replace(entry: Json, key: str, pairs: list[tuple[str, str]]) -> None:
    names = {name for name, _ in pairs}
    kept = [item for item in entry.get(key, []) if item.get("name") not in names]
    entry[key] = kept + [{"name": name, "value": value} for name, value in pairs]


def _judge(entry: Json, test: _Test, *, unit_passed: bool) -> None:
    details = entry.setdefault("statusDetails", {})
    entry["stage"] = "finished"
    crashed = entry.get("status") in ("failed", "broken")
    if not test.results:
        entry["status"] = "broken" if crashed else "skipped"
        reason = test.unverified or "the record holds no result of this test"
        details["message"] = f"{'ERROR' if crashed else 'NOT RUN'}: {reason}"
        return

    def line(result: Result) -> str:
        detail = summary.describe(result, test.rows[result.row].unit)
        return f"{summary.result_name(result)}: {detail}"

    decisive = min(test.results, key=summary.severity)
    status, title = _STATUS[decisive.verdict], summary.word(decisive.verdict)
    if status == "passed" and test.cut_short:
        status, title = "broken", "ABORTED: the run ended during or just after this test"
    elif status == "passed" and crashed and not unit_passed:
        status, title = "broken", "ERROR: the readings passed, but the test did not end cleanly"
    entry["status"] = status
    details["message"] = f"{title}\n{line(decisive)}"
    plans_steps = [step for step in entry.get("steps", []) if "elbench" not in step]
    ours = {"elbench": True, "start": entry.get("stop"), "stop": entry.get("stop")}
    entry["steps"] = plans_steps + [
        {"name": line(result), "status": _STATUS[result.verdict], **ours} for result in test.results
    ]


def _judge_unit(entry: Json, record: Record) -> None:
    entry["name"] = f"{UNIT_TEST} {summary.headline(record)}"
    entry["status"] = _STATUS[record.verdict]
    entry["stage"] = "finished"
    entry["statusDetails"] = {
        "message": f"{summary.word(record.verdict)} - {summary.explanation(record)}"
    }
    _replace(entry, "labels", [("severity", "blocker")])


def _attach(
    entry: Json, record: Record, plots: list[int], drawings: Drawings, directory: Path
) -> None:
    attachments = {item.get("source"): item for item in entry.get("attachments", [])}
    for index in plots:
        source = f"{_stable_id(record.id, index)}-attachment.svg"
        write_whole(directory / source, drawings.svgs[index].encode())
        title = record.plots[index].title
        attachments[source] = {"name": title, "source": source, "type": "image/svg+xml"}
    entry["attachments"] = list(attachments.values())


def _write_json(path: Path, content: object) -> None:
    write_whole(path, json.dumps(content, ensure_ascii=False).encode(errors="replace"))


def _environment(record: Record) -> bytes:
    values = {
        "Unit": summary.headline(record),
        **summary.facts(record),
        **{f"Instrument {item.name}": item.identity for item in record.instruments},
        **{f"Hash of {name}": digest for name, digest in record.hashes.items()},
    }
    lines = (f"{_escape(key, ' =:#!')}={_escape(value)}\n" for key, value in values.items())
    return "".join(lines).encode("ascii")


def _escape(text: str, special: str = "") -> str:
    """Java properties take JSON's escapes."""
    escaped = json.dumps(summary.printable(text))[1:-1]
    return "".join(f"\\{char}" if char in special else char for char in escaped)
