"""JUnit XML: one case a result, and one for the unit's verdict."""

from __future__ import annotations

from collections import Counter
from pathlib import Path
from xml.etree import ElementTree as xml

from reports import summary
from reports.record import Record
from reports.storage import write_whole

UNIT_CASE = "unit verdict"
_OUTCOMES = {
    "fail": "failure",
    "inconclusive": "failure",
    "error": "error",
    "aborted": "error",
    "not_run": "skipped",
}


def write_junit(record: Record, path: Path) -> None:
    # CI servers merge cases of one class and name, so the class holds the serial.
    unit = f"{record.chip}.{record.serial}" + (f" [{summary.VIRTUAL}]" if record.virtual else "")
    suite = _element("testsuite", name=summary.headline(record))
    suite.append(_properties(record))
    suite.append(_case(unit, UNIT_CASE, record.verdict, summary.explanation(record)))
    printed_units = {row.id: row.unit for row in record.rows}
    seen: Counter[str] = Counter()
    for result in record.results:
        name = summary.result_name(result)
        seen[name] += 1
        name += f" #{seen[name]}" if seen[name] > 1 else ""
        message = summary.describe(result, printed_units.get(result.row, ""))
        suite.append(_case(f"{unit}.{result.row}", name, result.verdict, message))
    seconds = record.finished.timestamp() - record.started.timestamp() if record.finished else 0
    totals = {
        "tests": str(len(record.results) + 1),
        "failures": str(len(suite.findall("testcase/failure"))),
        "errors": str(len(suite.findall("testcase/error"))),
        "time": f"{max(seconds, 0):.3f}",
    }
    suite.attrib |= totals
    suite.set("skipped", str(len(suite.findall("testcase/skipped"))))
    suite.set("timestamp", record.started.isoformat(timespec="seconds"))
    root = _element("testsuites", name="elbench", **totals)
    root.append(suite)
    xml.indent(root)
    write_whole(path, xml.tostring(root, encoding="utf-8", xml_declaration=True))


def _element(tag: str, text: str = "", **attributes: str) -> xml.Element:
    element = xml.Element(tag, {key: summary.printable(value) for key, value in attributes.items()})
    element.text = summary.printable(text)
    return element


def _properties(record: Record) -> xml.Element:
    properties = _element("properties")
    for label, value in {"Verdict": record.verdict, **summary.facts(record)}.items():
        properties.append(_element("property", name=label.lower().replace(" ", "_"), value=value))
    return properties


def _case(classname: str, name: str, verdict: str, message: str) -> xml.Element:
    case = _element("testcase", classname=classname, name=name)
    if verdict in _OUTCOMES:
        first_line = message.partition("\n")[0]
        case.append(_element(_OUTCOMES[verdict], message, type=verdict, message=first_line))
    else:
        case.append(_element("system-out", message))
    return case
