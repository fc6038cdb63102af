"""Four station processes feed one PostgreSQL through an outage and a kill."""

from collections import Counter

from reports.store import open_store
from tests.bench.jobs.station.support import stored, wait_for


def test_every_finished_unit_arrives_exactly_once(start, chip, postgres):
    # Two of them share a machine, and so a local file and a folder of journals.
    def station(home):
        return start(home, chip, postgres.url, "--serials=-")

    def round_of(number, stations):
        for name, each in stations.items():
            each.scan(f"{name}-{number}")
        shown.extend(each.answer() for each in stations.values())

    def arrived():
        with open_store(postgres.url) as central:
            return len(central.attempts())

    shown = []
    stations = {name: station(home) for name, home in zip("ABCD", "aabc", strict=True)}
    round_of(1, stations)
    wait_for(lambda: arrived() == 4)

    postgres.stop()
    round_of(2, stations)
    victim = stations.pop("D")
    victim.hold()
    victim.scan("D-killed")
    victim.wait_until_held()
    victim.kill()
    round_of(3, stations)
    stations["D"] = station("c")  # starts while the server is down
    round_of(4, stations)

    postgres.start()
    round_of(5, stations)
    postgres.stop()  # and again, while the backlogs are on their way
    postgres.start()
    round_of(6, stations)
    wait_for(lambda: arrived() >= len(shown) + 1)
    for each in stations.values():
        assert each.finish() == int("fail" in each.verdicts)

    records = stored(postgres.url)
    (killed,) = [record for record in records if record.serial == "D-killed"]
    assert killed.verdict == "aborted"
    assert [(r.row, r.verdict) for r in killed.results] == [("iddq", "pass"), ("vcs", "not_run")]
    assert len(shown) == 23
    assert Counter((r.id, r.serial, r.verdict) for r in records if r is not killed) == Counter(
        (answer["id"], answer["serial"], answer["verdict"]) for answer in shown
    )
    assert "D-killed was in test" in stations["D"].log.read_text(encoding="utf-8")
