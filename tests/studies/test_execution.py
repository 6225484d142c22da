from harness.studies.execution import _Task, _Waiting


def test_a_worker_takes_the_first_affinity_key_that_no_other_has():
    waiting = _Waiting(_Task(None, None, True, affinity_key) for affinity_key in "ababcc")
    under_way = ["", "a", "b", "b", "c", "c"]
    assert [waiting.take(set(keys)).affinity_key for keys in under_way] == ["a", "b", "a", "c", "b", "c"]
    assert not waiting


def test_a_affinity_key_that_is_under_way_is_shared_when_no_other_is_left():
    waiting = _Waiting(_Task(None, None, True, "a") for _ in range(2))
    assert [waiting.take({"a"}).affinity_key for _ in range(2)] == ["a", "a"]
