"""Renders Allure results with the generator, and carries its history from run to run."""

from __future__ import annotations

import json
import os
import shutil
import subprocess
from collections.abc import Mapping
from pathlib import Path

from reports.errors import Refused
from reports.storage import write_whole

TREND = "history-trend.json"
GENERATOR_SECONDS = 600


class History:
    """Building one refuses a folder that is damaged, or a computer without the generator."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._generator = shutil.which("allure") or ""
        if not self._generator:
            raise Refused(
                "--history needs Allure 2's `allure` on the PATH, with Java. Install the npm "
                "package allure-commandline, or leave --history out."
            )
        if folder.exists() and not folder.is_dir():
            raise Refused(f"--history {folder}: this is a file. Give a folder.")
        self._last_run()
        self._replaced: dict[Path, bytes | None] = {}

    def render(self, results: Path, report: Path) -> None:
        """Raises OSError if the generator fails, or the history cannot be kept."""
        executor = {**_executor(os.environ), "buildOrder": self._last_run() + 1}
        write_whole(results / "executor.json", json.dumps(executor).encode())
        _copy_history(self._folder, results / "history")
        try:
            done = subprocess.run(
                # Relative names, as Windows hands the arguments of a .cmd file to its shell.
                [Path(self._generator).absolute(), "generate", results.name, "-o", report.name],
                cwd=results.parent,
                env={**os.environ, "ALLURE_NO_ANALYTICS": "true"},
                stdin=subprocess.DEVNULL,
                capture_output=True,
                timeout=GENERATOR_SECONDS,
            )
        except subprocess.TimeoutExpired:
            raise OSError(f"allure did not finish in {GENERATOR_SECONDS} s") from None
        if done.returncode or not (report / "history" / TREND).is_file():
            said = (done.stderr or done.stdout).decode(errors="replace").strip()
            raise OSError(f"allure made no report with history: {said[:300]}")
        for made in _history_files(report / "history"):
            kept = self._folder / made.name
            self._replaced[kept] = kept.read_bytes() if kept.exists() else None
        _copy_history(report / "history", self._folder)

    def take_back(self) -> None:
        """Put the history back as it was before `render`, whose verdict no longer stands."""
        while self._replaced:
            path, content = self._replaced.popitem()
            if content is None:
                path.unlink(missing_ok=True)
            else:
                write_whole(path, content)

    def _last_run(self) -> int:
        path = self._folder / TREND
        try:
            runs = json.loads(path.read_bytes())
            return max((int(run.get("buildOrder") or 0) for run in runs), default=0)
        except FileNotFoundError:
            return 0
        except (ValueError, TypeError, AttributeError, OSError) as error:
            raise Refused(
                f"{path}: not Allure's history ({error}). Restore it, or remove it to start anew."
            ) from None


def _history_files(folder: Path) -> list[Path]:
    return [*folder.glob("history.json"), *folder.glob("*-trend.json")]


def _copy_history(source: Path, target: Path) -> None:
    target.mkdir(parents=True, exist_ok=True)
    for path in _history_files(source):
        write_whole(target / path.name, path.read_bytes())


def _executor(environment: Mapping[str, str]) -> dict[str, str]:
    """The CI job, to which the report links."""

    def get(name: str) -> str:
        return environment.get(name, "")

    if get("GITHUB_RUN_ID"):
        url = f"{get('GITHUB_SERVER_URL')}/{get('GITHUB_REPOSITORY')}/actions/runs"
        return {
            "name": "GitHub Actions",
            "type": "github",
            "buildName": f"{get('GITHUB_WORKFLOW')} #{get('GITHUB_RUN_NUMBER')}",
            "buildUrl": f"{url}/{get('GITHUB_RUN_ID')}",
        }
    if url := get("CI_JOB_URL"):
        name = f"{get('CI_JOB_NAME')} #{get('CI_PIPELINE_IID')}"
        return {"name": "GitLab", "type": "gitlab", "buildName": name, "buildUrl": url}
    return {"name": "elbench", "buildName": "elbench gate"}
