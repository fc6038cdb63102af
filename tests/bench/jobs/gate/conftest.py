import pytest


@pytest.fixture(autouse=True)
def _outside_any_job(monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "1")  # each child starts sooner
    for name in ("GITHUB_STEP_SUMMARY", "GITHUB_RUN_ID", "CI_JOB_URL"):
        monkeypatch.delenv(name, raising=False)
