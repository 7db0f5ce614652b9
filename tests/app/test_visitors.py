from mfdag_core.ui.visitors import KEPT_SECONDS, Registry


def test_a_full_registry_drops_empty_work_first_then_the_longest_unused():
    registry = Registry(lambda work: work == "", most=3)
    for token, work in [("a", "A"), ("b", "B"), ("empty", ""), ("c", "C")]:
        registry.keep(token, work)
    assert [registry.find(token) for token in ("a", "b", "empty", "c")] == ["A", "B", None, "C"]
    registry.keep("a", "A")
    registry.keep("d", "D")
    assert [registry.find(token) for token in "abcd"] == ["A", None, "C", "D"]


def test_work_expires_unless_it_is_used():
    now = [0.0]
    registry = Registry(lambda work: False, clock=lambda: now[0])
    registry.keep("idle", 1)
    registry.keep("used", 2)
    now[0] = 0.9 * KEPT_SECONDS
    registry.keep("used", 2)
    now[0] = 1.1 * KEPT_SECONDS
    assert (registry.find("idle"), registry.find("used")) == (None, 2)
