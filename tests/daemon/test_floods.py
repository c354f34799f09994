"""Packets that are too large, or come too fast, through a real broker."""

from fracwatch.core.limits import MOST_PACKET_BYTES
from fracwatch.daemon import Broker, intake

from .rig import COLD, places
from .servers import wait_until
from .test_service import payloads, with_peer


def test_an_oversized_packet_and_an_overflow_cost_no_event(example, tmp_path, mosquitto, monkeypatch, caplog):
    monkeypatch.setattr(intake, "MOST_WAITING_PIECES", 4)
    sound = payloads(example.blocks)
    oversized = sound[0] * (MOST_PACKET_BYTES // len(sound[0]) + 1)
    with with_peer(example.job, tmp_path, broker=Broker.from_url(mosquitto.url), idle=COLD) as (live, peer):
        with monkeypatch.context() as stalled:
            stalled.setattr(intake.Intake, "_make_room", lambda _: "the disk is slow")
            peer.publish([oversized, *sound])
            wait_until(lambda: live.metric('fracwatch_queue_depth{queue="intake"}') == 4, "a full queue")
        wait_until(lambda: places(tmp_path)[:5] == places(example.replayed)[:5], "the events", COLD)
        assert live.metric('fracwatch_bad_packets_total{feed="mqtt",reason="too_large"}') == 1
    assert "came faster than the disk took them; the broker will send the rest again" in caplog.text
    assert "over the limit of 16,777,216 bytes; send smaller packets" in caplog.text
