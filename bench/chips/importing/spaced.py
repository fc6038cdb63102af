"""A table copied from a PDF as plain text, where only spaces part the columns."""

from __future__ import annotations

import re
from dataclasses import replace

from bench.chips.importing.cells import footnote, is_symbol, split_marks
from bench.chips.importing.header import name_of
from bench.chips.siblings import FIGURES
from reports.tables.reader import Row, Sheet

UNCLEAR = "\ufffc"  # stands for the figures of a line that cannot be split
_CELL = re.compile(r"\S+(?: \S+)*")
_HEADING = re.compile(r"(?i)(?:test )?\S+(?: ?\(\w+\))?")
_FIGURE = re.compile(
    r"[-+±\u2212\u2013]?(?:[\d.,]*\d[KM]?|[\d.]*V(?:DD|CC|SS)(?: ?[+/] ?[\d.]+)?)"
    r"|[-\u2013\u2014\u2212]+"
)
_WORD = re.compile(r"\S*V(?:DD|CC|SS) \+ [\d.]+|\S+")
_UNIT = re.compile(r"[^\W\d]\S{0,9}|[%°]\S*|[-\u2013\u2014\u2212]")
_OPERATOR = re.compile(r".*[=<>≤≥+×]|to|x|Note|Figure|Table")


def split_at_spaces(sheet: Sheet) -> Sheet:
    """Cells by their place under the header where the columns are aligned, else by counting."""
    lines = [(n, line) for n, line in enumerate(sheet.text.splitlines(), 1) if line.strip()]
    for start, (_, line) in enumerate(lines):
        for pattern, split in ((_CELL, _by_place), (_HEADING, _by_count)):
            headings = list(pattern.finditer(line[:300]))
            names = [name_of(heading[0]) or "" for heading in headings]
            if len(set(names) & set(FIGURES)) > 1 and {"symbol", "parameter"} & set(names):
                titles = [Row(number, (text.strip(),)) for number, text in lines[:start]]
                header = Row(lines[start][0], tuple(heading[0] for heading in headings))
                rows = [*titles, header, *split(lines[start + 1 :], headings)]
                return replace(sheet, separator=" ", rows=rows, columns=list(range(len(names))))
    return sheet


def _by_place(lines: list[tuple[int, str]], headings: list[re.Match[str]]) -> list[Row]:
    figures = [n for n, heading in enumerate(headings) if name_of(heading[0]) in FIGURES]
    rows = []
    for number, line in lines:
        cells = [""] * len(headings)
        found = list(_CELL.finditer(line[:1000]))
        for cell in found:
            overlaps = [min(cell.end(), h.end()) - max(cell.start(), h.start()) for h in headings]
            under = [n for n, overlap in enumerate(overlaps) if overlap > 0]
            index = under[0] if under else overlaps.index(max(overlaps))
            unclear = (len(under) != 1 or cells[index]) and {index, *under} & set(figures)
            if unclear and len(found) > 1:
                cells = _unclear(line, figures[0])
                break
            cells[index] = f"{cells[index]} {cell[0]}".strip()
        rows.append(Row(number, tuple(cells)))
    return rows


def _by_count(lines: list[tuple[int, str]], headings: list[re.Match[str]]) -> list[Row]:
    """Only a line with a figure or a dash for each of min, typ and max says which is which."""
    names = [name_of(heading[0]) or "" for heading in headings]
    first, count = (
        min(names.index(n) for n in FIGURES if n in names),
        sum(n in FIGURES for n in names),
    )
    rows: list[Row] = []
    waiting: list[str] = []  # the start of a line whose figures are still to come
    for number, line in lines:
        if not waiting and footnote(line.strip(), below_table=False):
            rows.append(Row(number, (line.strip(),)))
            continue
        own = _WORD.findall(line[:1000])
        runs = _runs(own)
        if not runs and (waiting or (len(own) == 1 and is_symbol(own[0]))):
            waiting += own
            continue
        cells = [""] * len(names)
        if not runs:
            is_rest = rows and "conditions" in names and re.search("[=≤<]", line)
            cells[names.index("conditions") if is_rest else 0] = line.strip()
        elif not (run := _whole_run(own, runs, count)):
            cells = _unclear(line, first)
        else:
            before, unit, after = waiting + own[: run.start], own[run.stop], own[run.stop + 1 :]
            if "symbol" in names[:first] and before:
                cells[names.index("symbol")] = before.pop(0 if names[0] == "symbol" else -1)
            cells[names.index("parameter" if "parameter" in names else "symbol")] += " ".join(
                before
            )
            cells[first : first + count] = own[run.start : run.stop]
            cells += [""] * (first + count + 2 - len(cells))
            cells[first + count : first + count + 2] = unit, " ".join(after)
        rows.append(Row(number, tuple(cells)))
        waiting = []
    return rows + ([Row(lines[-1][0], (" ".join(waiting),))] if waiting else [])


def _runs(words: list[str]) -> list[range]:
    """The stretches of figures and dashes that a unit follows, outside the conditions."""
    shape = "".join("f" if _FIGURE.fullmatch(split_marks(word)[0]) else " " for word in words)
    runs = (range(*found.span()) for found in re.finditer("f+(?= )", shape))
    return [
        run
        for run in runs
        if _UNIT.fullmatch(words[run.stop])
        and (len(run) > 1 or (words[run.start][-1].isdigit() and not _is_operand(words, run)))
    ]


def _whole_run(words: list[str], runs: list[range], count: int) -> range | None:
    whole = [run for run in runs if len(run) >= count]
    is_clear = len(whole) == 1 and len(whole[0]) == count and not _is_operand(words, whole[0])
    return whole[0] if is_clear else None


def _is_operand(words: list[str], run: range) -> bool:
    return run.start > 0 and bool(_OPERATOR.fullmatch(words[run.start - 1]))


def _unclear(line: str, first_figure: int) -> list[str]:
    return [line.strip(), *[""] * (first_figure - 1), UNCLEAR]
