"""Reads the outputs back, as their users' tools would."""

import csv
import io
import json
import re
from xml.etree import ElementTree

from rich.console import Console

from reports.unit.terminal import print_summary


def csv_lines(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def allure_results(folder):
    """By test name."""
    entries = [json.loads(path.read_bytes()) for path in folder.glob("*-result.json")]
    return {labels(entry, "elbench_test")[0]: entry for entry in entries}


def labels(entry, name):
    return [label["value"] for label in entry["labels"] if label["name"] == name]


def terminal_text(record, encoding="utf-8"):
    stream = io.TextIOWrapper(io.BytesIO(), encoding=encoding)
    print_summary(record, Console(file=stream, width=80, color_system=None))
    stream.seek(0)
    return stream.read()


def stated_verdicts(folder):
    """The unit's verdict according to each output that exists."""

    def html(path):
        return re.search(r'data-verdict="(\w+)"', path.read_text(encoding="utf-8"))[1]

    def junit(path):
        return ElementTree.parse(path).find(".//property[@name='verdict']").get("value")

    def allure(path):
        return allure_results(path)["unit verdict"]["statusDetails"]["message"].split()[0].lower()

    readers = {
        "record.json": lambda path: json.loads(path.read_bytes())["verdict"],
        "report.html": html,
        "results.csv": lambda path: csv_lines(path)[0]["unit_verdict"],
        "junit.xml": junit,
        "allure-results": allure,
    }
    return {name: read(folder / name) for name, read in readers.items() if (folder / name).exists()}
