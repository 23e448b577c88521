import copy
import math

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
    assert verdict.tried_when_revoked > 20
    assert verdict.discards > 0
    assert verdict.labels > 10


@pytest.mark.parametrize("setup", ["failover", "cluster"])
def test_every_acknowledged_sample_counts_once_with_replicas(tmp_path, setup):
    history = run(tmp_path, 8, seed=0, setup=setup)
    verdict = check(history)
    assert verdict.is_clean, (verdict, history.surprises)
    assert verdict.acknowledged > 200
    assert verdict.tried_when_revoked > 5


def test_the_checker_sees_a_lost_tail_retries_without_their_keys_and_a_revived_token(tmp_path):
    planted = ["lose_tail", "cut_clients", "revive_tokens"]
    verdict = check(run(tmp_path, 0, seed=0, planted=planted, keep_keys=False))
    assert verdict.lost > 0
    assert verdict.doubled > 0
    assert verdict.written_when_revoked > 0
    assert not verdict.is_clean


def test_the_checker_sees_a_refused_write_that_counted(history):
    history = copy.deepcopy(history)
    next(write for write in history.writes if write.n).may_have_counted = False
    assert check(history).counted_though_refused == 1


def test_the_checker_sees_a_discard_that_was_refused_or_had_no_effect(history):
    history = copy.deepcopy(history)
    done = next(discard for discard in history.discards if discard.done_at < math.inf)
    history.discards.append(done)
    assert check(history).doubled > 0
    done.done_at = math.inf
    assert check(history).lost > 0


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
