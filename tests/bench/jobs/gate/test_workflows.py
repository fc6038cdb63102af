"""The workflows cannot be run here, so they are read."""

import shutil
import subprocess

import pytest
import typer
import yaml

from bench import cli
from bench.chips.finding import find_chip
from tests.paths import CHECKOUT

FILES = [*sorted((CHECKOUT / ".github" / "workflows").glob("*.yml")), CHECKOUT / ".gitlab-ci.yml"]
*GITHUB, GITLAB = [yaml.safe_load(path.read_bytes()) for path in FILES]
ON = True  # YAML 1.1 reads the key `on` so
TRUSTED_EVENTS = {"push", "schedule", "workflow_dispatch"}


def github_jobs():
    return [(flow, job) for flow in GITHUB for job in flow["jobs"].values()]


def scripts(job):
    steps = [step.get("run", "") for step in job.get("steps", ())]
    return [*steps, *job.get("script", ()), *job.get("after_script", ())]


def is_real(job):
    return any("--bench" in line for line in scripts(job))


def test_github_gives_the_real_bench_to_trusted_code_only_and_leaves_it_safe():
    [(flow, job)] = [(f, j) for f, j in github_jobs() if "self-hosted" in j["runs-on"]]
    assert [each for _, each in github_jobs() if is_real(each)] == [job]
    assert set(flow[ON]) <= TRUSTED_EVENTS
    assert job["concurrency"]["group"]
    assert job["concurrency"]["cancel-in-progress"] is False
    gate, safe = [step for step in job["steps"] if "--bench" in step.get("run", "")]
    assert gate["run"].startswith("exec ")
    assert gate["timeout-minutes"] < job["timeout-minutes"]
    assert ("elbench safe" in safe["run"], safe["if"]) == (True, "always()")


def test_gitlab_gives_the_real_bench_to_no_merge_request_and_leaves_it_safe():
    [job] = [job for job in GITLAB.values() if "tags" in job or is_real(job)]
    never, only = job["rules"]
    assert never == {"if": '$CI_PIPELINE_SOURCE == "merge_request_event"', "when": "never"}
    assert only["if"].endswith("&& $CI_COMMIT_BRANCH == $CI_DEFAULT_BRANCH")
    assert job["resource_group"]
    assert "elbench safe" in job["after_script"][0]


def test_every_job_keeps_its_reports():
    for _, job in github_jobs():
        last = job["steps"][-1]
        assert (last["uses"].split("@")[0], last["if"]) == ("actions/upload-artifact", "always()")
        assert f"--out {last['with']['path']}" in " ".join(scripts(job))
    for job in filter(scripts, GITLAB.values()):
        kept = GITLAB[job["extends"]]["artifacts"]
        assert kept["when"] == "always"
        assert f"--out {kept['paths'][0]}" in " ".join(scripts(job))


@pytest.mark.skipif(not shutil.which("sh"), reason="needs a POSIX shell")
@pytest.mark.parametrize("update", ["", "--update"])
def test_the_command_line_accepts_every_command_as_the_shell_splits_it(update):
    jobs = [*(job for _, job in github_jobs()), *GITLAB.values()]
    lines = [line for job in jobs for line in scripts(job) if "elbench " in line]
    assert len(lines) == 6
    assert not any("${{" in line for line in lines)  # which would paste text into the script
    values = {"CHIP": "hv856", "SERIAL": "G 1", "HOME": "/a bench", "UPDATE": update}
    environment = values | {f"ELBENCH_{name}": value for name, value in values.items()}
    for line in lines:
        echo = [shutil.which("sh"), "-uc", f"printf '%s\\n' {line.partition('elbench ')[2]}"]
        name, *words = subprocess.check_output(echo, env=environment, text=True).splitlines()
        command = typer.main.get_command(cli._application(name)).commands[name]
        parsed = command.make_context(name, words).params
        if name == "gate":
            assert (parsed["serial"], parsed["update"]) == ("G 1", bool(update))


def test_the_virtual_jobs_name_the_same_real_chips():
    [chips] = [job["strategy"]["matrix"]["chip"] for _, job in github_jobs() if "strategy" in job]
    assert GITLAB["virtual"]["parallel"]["matrix"] == [{"CHIP": chips}]
    assert [find_chip(name).id for name in chips] == chips
