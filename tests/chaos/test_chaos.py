import copy

import pytest

from tests.chaos.history import check
from tests.chaos.run import run


@pytest.fixture(scope="module")
def history(tmp_path_factory):
    return run(tmp_path_factory.mktemp("chaos"), 12, seed=0)


def test_every_acknowledged_sample_counts_once_on_one_redis(history):
    verdict = check(history)
    assert verdict.is_clean, (verdict, history.surprises)
    assert verdict.acknowledged > 400
    assert verdict.reads > 50


def test_every_acknowledged_sample_counts_once_on_a_cluster(tmp_path):
    history = run(tmp_path, 7, seed=0, on_cluster=True)
    verdict = check(history)
    assert verdict.is_clean, (verdict, history.surprises)
    assert verdict.acknowledged > 200


def test_the_checker_sees_a_lost_tail_and_retries_without_their_keys(tmp_path):
    verdict = check(run(tmp_path, 0, seed=0, planted=["lose_tail", "cut_clients"], keep_keys=False))
    assert verdict.lost > 0
    assert verdict.doubled > 0
    assert not verdict.is_clean


def test_the_checker_sees_a_stale_read_and_a_replica_that_disagrees(history):
    history = copy.deepcopy(history)
    read = next(read for read in history.reads if read.counts is not None)
    missed = next(
        w for w in history.writes if w.session == read.session and w.acknowledged_at < read.began_at
    )
    read.counts[missed.slot] = 0
    history.finals[read.session][2] = (read, b"another state")
    verdict = check(history)
    assert (verdict.stale_reads, verdict.disagreements, verdict.is_clean) == (1, 1, False)
