"""Each notice is kept once, logged once, and keeps its level."""

import logging
import threading

from data_loaders.common.notices import Notices, caution, note, tell

RUN, STRATEGY = logging.getLogger("test.run"), logging.getLogger("test.strategy")


def test_only_new_notices_are_logged(caplog):
    notices = Notices([note("known")], RUN)
    notices.add(note("known"), caution("stale", "ubsr"), note("gaps"), caution("stale", "ubsr"))
    assert caplog.messages == ["ubsr: stale", "gaps"]
    assert notices.texts == ["known", "ubsr: stale", "gaps"]
    assert notices.cautions == ["ubsr: stale"]


def test_gathering_takes_the_warnings_of_its_own_thread_while_it_lasts(caplog):
    notices = Notices()
    with notices.gathering(STRATEGY, about="mine"):
        tell(STRATEGY, caution("stale"))
        STRATEGY.warning("%d gaps", 3)
        other = threading.Thread(target=STRATEGY.warning, args=["elsewhere"])
        other.start()
        other.join()
    STRATEGY.warning("later")
    assert list(notices) == [caution("stale", "mine"), note("3 gaps", "mine")]
    assert caplog.messages == ["elsewhere", "later"]


def test_the_innermost_gathering_gets_the_warning():
    outer, inner = Notices(), Notices()
    with outer.gathering(STRATEGY), inner.gathering(STRATEGY):
        STRATEGY.warning("gaps")
    assert (outer.texts, inner.texts) == ([], ["gaps"])
