"""The real processes on two networks: a cut from the panel, an older suite, and floods."""

from contextlib import ExitStack, closing

import pytest

from bench.live.network import SECOND
from benchmarks.link_flood import Flood
from tests.live_kit import answer, meeting, state_when, steer

pytestmark = [pytest.mark.live, pytest.mark.verifies("LK-3")]
TWO = {"networks": 2, "duration": 40}


def alarms(run, node, text):
    return [event for event in run.events("alarm", node=node) if text in event["text"]]


def networks(run, *expected):
    return state_when(run, lambda state: state["trains"][0]["link"]["networks"] == list(expected))


@pytest.mark.verifies("LK-6")
@pytest.mark.long
def test_a_network_cut_from_the_panel_is_told_and_rejoins_on_an_older_suite(tmp_path):
    def script(run):
        cut = {"kind": "radio_silence", "target": "T1", "network": 1}
        yield from networks(run, True, True)
        assert all(alarms(run, node, "weak suite euroradio") for node in ("T1", "WP", "centre"))
        assert (yield from answer(run.panel.post("bench", do="begin", **cut)))[0] == 200
        state = yield from networks(run, False, True)
        assert state["bench"]["active"] == [cut]
        yield lambda: alarms(run, "T1", "network 1 is lost") and alarms(run, "centre", "network 1 is lost")
        yield from answer(run.panel.post("bench", do="end", **cut))
        state = yield from networks(run, True, True)
        yield lambda: alarms(run, "T1", "network 1 works again")
        assert state["trains"][0]["link"]["lost"] == 0
        assert not run.brakes()

    steer(meeting(tmp_path, calls=[["Birch"]], top=TWO | {"suite": "euroradio"}), script)


@pytest.mark.long
def test_a_train_runs_on_while_it_is_flooded(tmp_path):
    def script(run):
        network, carry = run.stage.network, run.world.air.carry
        targets = [(network.addresses["T1"], network.node_port + more) for more in (0, SECOND)]
        yield from networks(run, True, True)
        with ExitStack() as stack:
            floods = [stack.enter_context(closing(Flood(targets, ["127.79.0.1"], replay))) for replay in (False, True)]
            yield lambda: all(flood.ready for flood in floods)
            earlier = []

            def overheard(frame):
                if frame.receiver == "T1":
                    earlier.append(frame.data)
                    for flood in floods if len(earlier) > 10 else ():
                        flood.overhear(earlier[-10])
                return carry(frame)

            run.world.air.carry = overheard
            yield lambda: all(flood.sent > 20_000 for flood in floods)
            run.world.air.carry = carry
        assert not run.brakes()
        assert not run.events("link", node="T1", peer="centre", state="down")
        assert len(alarms(run, "T1", "a frame from")) in range(1, 5)

    steer(meeting(tmp_path, calls=[["Birch"]], top=TWO), script)
