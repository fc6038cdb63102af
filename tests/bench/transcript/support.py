import json

import pytest

from bench.cli import main


def command(*arguments):
    with pytest.raises(SystemExit) as ending:
        main(list(map(str, arguments)))
    return ending.value.code


def entries(path):
    return [json.loads(line) for line in path.read_text(encoding="utf-8").splitlines()]


def saved(path, lines):
    path.write_text("".join(json.dumps(line) + "\n" for line in lines), encoding="utf-8")
    return path


def evidence(record):
    """All that a replay must give again."""
    kept = {"verdict", "safe", "problems", "results", "plots", "contact", "instruments", "partial"}
    return record.model_dump(include={*kept, "bench_seconds"})
