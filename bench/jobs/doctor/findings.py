"""What the doctor finds, and how it is shown."""

from __future__ import annotations

import json
import textwrap
from dataclasses import asdict, dataclass, field
from typing import Literal

Status = Literal["ok", "warning", "fail", "not_checked", "not_applicable"]
WIDTH = 100


@dataclass(frozen=True)
class Finding:
    check: str
    subject: str
    status: Status
    detail: str
    mend: str = ""


@dataclass
class Diagnosis:
    virtual: bool
    findings: list[Finding] = field(default_factory=list)
    unconfirmed: list[str] = field(default_factory=list)  # by the last safe-down

    @property
    def is_ok(self) -> bool:
        return not self.count("fail")

    def count(self, status: Status) -> int:
        return sum(finding.status == status for finding in self.findings)

    def as_json(self) -> str:
        checks = [asdict(finding) for finding in self.findings]
        whole = {"format": 1, "ok": self.is_ok, "virtual": self.virtual, "checks": checks}
        return json.dumps(whole, indent=2)

    def as_text(self) -> str:
        lines = []
        for each in self.findings:
            status = each.status.replace("_", " ")
            name = f"{each.check} {each.subject}".strip()
            opening = f"{status.upper() if each.status == 'fail' else status:<15}{name:<22} "
            lines += _wrapped(each.detail, opening)
            for number, line in enumerate(each.mend.splitlines()):
                # Later lines are to be copied, so they stay whole.
                lines += [f"{'':<17}{line}"] if number else _wrapped(line, f"{'':<32}Mend: ")
        counts = (
            f"{self.count('fail')} failed, {self.count('warning')} with a warning, "
            f"{self.count('not_checked')} not checked, {self.count('ok')} ok"
        )
        return "\n".join([*lines, "", f"{'VIRTUAL bench' if self.virtual else 'Bench'}: {counts}."])


def failure(check: str, subject: str, error: Exception, otherwise: str) -> Finding:
    """The bench's errors end with a sentence that says what to do."""
    detail, stop, mend = str(error).rpartition(". ")
    if not stop:
        return Finding(check, subject, "fail", mend or repr(error), otherwise)
    return Finding(check, subject, "fail", f"{detail}.", mend)


def _wrapped(text: str, opening: str) -> list[str]:
    shown = "".join(c if c.isprintable() else "?" for c in text)  # an instrument may say anything
    return textwrap.wrap(
        shown,
        WIDTH,
        initial_indent=opening,
        subsequent_indent=" " * 38,
        break_long_words=False,
        break_on_hyphens=False,
    )
