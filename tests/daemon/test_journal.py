import asyncio

import numpy as np
import pytest

from fracwatch.core.survey import Block
from fracwatch.daemon import Settings
from fracwatch.daemon.entries import Entry
from fracwatch.daemon.intake import Arrival, Intake
from fracwatch.daemon.journal import Journal
from fracwatch.daemon.tasks import first_of, poll
from fracwatch.daemon.topics import Receipt

ENTRIES = [bytes([number]) * (20 + number) for number in range(12)]
RETAIN = 800  # bytes, which makes files of three or four entries


def filled(folder):
    journal = Journal(folder, RETAIN)
    for entry in ENTRIES:
        journal.append(entry)
    return journal


def read_all(journal):
    position, found = journal.start, []
    while position < journal.end:
        entry, position = journal.read(position)
        found.append(entry)
    return found


def test_a_power_cut_at_any_byte_keeps_all_whole_entries(tmp_path):
    filled(tmp_path)
    newest = max(tmp_path.glob("*.log"))
    content, counts = newest.read_bytes(), set()
    for length in range(0, len(content) + 1, 5):
        for file in tmp_path.glob("*.log"):
            if file > newest:
                file.unlink()
        newest.write_bytes(content[:length] + bytes(7))
        journal = Journal(tmp_path, RETAIN)
        journal.append(b"next")
        *kept, last = read_all(Journal(tmp_path, RETAIN))
        assert (kept, last) == (ENTRIES[: len(kept)], b"next")
        counts.add(len(kept))
    assert len(counts) > 1 and max(counts) >= len(ENTRIES) - 1


@pytest.mark.parametrize("at", [0, 5, 20], ids=["signature", "length", "data"])
def test_a_flipped_bit_costs_one_entry(tmp_path, at):
    filled(tmp_path)
    content = bytearray((oldest := min(tmp_path.glob("*.log"))).read_bytes())
    content[at] ^= 0x40
    oldest.write_bytes(content)
    assert read_all(Journal(tmp_path, RETAIN)) == [None, *ENTRIES[1:]]


def test_pruning_spares_what_is_needed(tmp_path):
    journal = filled(tmp_path)
    needed = sum(12 + len(entry) for entry in ENTRIES[:6])
    journal.prune(needed, keep=0)
    assert 0 < journal.start <= needed
    assert read_all(Journal(tmp_path, RETAIN))[-6:] == ENTRIES[6:]


def test_an_entry_comes_back_as_it_was_written():
    block = Block(("1", "2"), 10**18 + 1, 4000 / 3, np.array([[1, np.nan], [3, 4]], np.float32))
    feeds = {"feed": Receipt("ab", 3, 10**18 + 1)}
    entry = Entry.from_bytes(Entry((b"one", block, b"two"), 5.5, feeds, ends_stream=True).to_bytes())
    one, again, two = entry.pieces
    assert (one, two, entry.arrived, entry.feeds, entry.ends_stream) == (b"one", b"two", 5.5, feeds, True)
    assert (again.channels, again.start, again.rate) == (block.channels, block.start, block.rate)
    np.testing.assert_array_equal(again.samples, block.samples)


def test_a_pruned_journal_has_room_before_its_checkpoint_is_restored(tmp_path):
    journal = Journal(tmp_path, RETAIN)
    journal.skip_to(10 * RETAIN)
    intake = Intake(journal, Settings(retain=RETAIN, min_free=0), lambda: 0, lambda _: None)
    intake.offer(Arrival(b"packet"))
    asyncio.run(first_of(intake.write(), poll(lambda: intake.obstacle or not intake.depth)))
    assert intake.obstacle is None and journal.size > 0
