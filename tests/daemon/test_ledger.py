from dataclasses import replace

from fracwatch.core.store import Event
from fracwatch.core.times import SECOND
from fracwatch.daemon.ledger import Ledger

EVENT = Event("a", 100 * SECOND, (1, 2, 3), (1, 0, 0, 1, 0, 1), 0.001, ())
TWIN = replace(EVENT, event_id="b", origin_time=EVENT.origin_time + SECOND // 100, position=(1, 2, 4))


def after_a_pause(*events):
    ledger = Ledger()
    with ledger.provisionally():
        assert ledger.enter(events) == events
    return ledger


def keys(events):
    return [(event.event_id, event.revision) for event in events]


def test_an_event_that_is_found_the_same_is_no_news_and_is_forgotten():
    ledger = after_a_pause(EVENT)
    assert ledger.enter([EVENT]) == ()
    assert ledger.lines == {}


def test_a_better_look_keeps_the_id_and_later_revisions_follow_it():
    ledger = after_a_pause(EVENT)
    (better,) = ledger.enter([TWIN])
    assert (better.event_id, better.revision, better.position) == ("a", 2, TWIN.position)
    assert keys(ledger.enter([replace(TWIN, revision=2, kind="shot")])) == [("a", 3)]
    assert ledger.stored_id("b") == "a"


def test_a_relocated_first_look_is_still_known_when_it_is_found_again():
    ledger = after_a_pause(EVENT)
    ledger.note_relocation(replace(EVENT, revision=2))
    assert keys(ledger.enter([TWIN])) == [("a", 3)]
    ledger.note_relocation(replace(EVENT, revision=4))
    assert keys(ledger.enter([replace(TWIN, revision=2, kind="shot")])) == [("a", 5)]


def test_two_close_events_stay_two():
    assert after_a_pause(EVENT, TWIN).enter([EVENT, TWIN]) == ()
    assert keys(after_a_pause(EVENT).enter([EVENT, TWIN])) == [("b", 1)]


def test_a_new_pipeline_neither_doubles_nor_undoes_what_is_stored():
    ledger = Ledger.of_stored([("a", EVENT.origin_time, 2), ("old", 0, 1)])
    later = replace(EVENT, event_id="c", origin_time=101 * SECOND)
    assert keys(ledger.enter([TWIN, later, replace(TWIN, revision=2)])) == [("c", 1)]
    assert list(ledger.lines) == ["b"]
