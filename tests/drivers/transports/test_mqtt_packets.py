from itertools import pairwise

import paho.mqtt.client as paho
import pytest
from hypothesis import given
from hypothesis import strategies as st

from radiofix_drivers.transports.broker.packets import Splitter, frame, matcher, without_overlap

PINGRESP, PUBACK = b"\xd0\x00", b"\x40\x02\x00\x07"
sizes = st.sampled_from([0, 1, 100, 126, 127, 128, 300, 301, 16_384, 20_000])
messages = st.tuples(st.text(min_size=1, max_size=9), sizes.map(lambda size: b"\x30" * size), st.booleans())
levels = st.lists(st.sampled_from(["a", "b", "", "+"]), min_size=1, max_size=3)
filters = st.tuples(levels, st.sampled_from(["", "/#"])).map(lambda x: "/".join(x[0]) + x[1]) | st.just("#")
topics = st.lists(st.sampled_from(["a", "b", ""]), min_size=1, max_size=4).map("/".join)


def test_a_message_is_framed_as_the_standard_says():
    assert frame([("a/b", b"hi", True)]) == b"\x31\x07\x00\x03a/bhi"
    assert frame([("t", bytes(318), False)])[:6] == b"\x30\xc1\x02\x00\x01t"


@given(st.lists(messages | st.sampled_from([PINGRESP, PUBACK]), max_size=8), st.data())
def test_the_same_packets_come_out_however_the_bytes_are_split(packets, data):
    stream = b"".join(packet if isinstance(packet, bytes) else frame([packet]) for packet in packets)
    cuts = data.draw(
        st.lists(st.integers(0, len(stream)), max_size=12) | st.just(range(min(len(stream), 700)))
    )
    splitter, found = Splitter(300), ([], [], [])
    for start, end in pairwise([0, *sorted(cuts), len(stream)]):
        for kind, more in zip(found, splitter.feed(stream[start:end]), strict=True):
            kind.extend(more)
    sent = [packet for packet in packets if isinstance(packet, tuple)]
    assert found == (
        [message for message in sent if len(message[1]) <= 300],
        [packet for packet in packets if isinstance(packet, bytes)],
        [len(message[1]) for message in sent if len(message[1]) > 300],
    )


def test_an_endless_length_ends_the_connection():
    with pytest.raises(ConnectionError):
        Splitter(300).feed(b"\x30\xff\xff\xff\xff\xff")


@given(st.lists(filters, max_size=4), st.lists(topics, min_size=10, max_size=10))
def test_filters_match_as_in_paho_and_lose_no_topic_when_overlaps_go(wanted, heard):
    kept = without_overlap(wanted)
    for topic in heard:
        matches = [paho.topic_matches_sub(each, topic) for each in wanted]
        assert [bool(matcher(each).fullmatch(topic)) for each in wanted] == matches
        assert any(paho.topic_matches_sub(each, topic) for each in kept) == any(matches)


def test_covered_filters_go_and_a_shared_one_matches_without_its_group():
    assert without_overlap(["a/#", "a/+/c", "a", "a/b/#", "b/+", "b/#"]) == {"a/#", "b/#"}
    assert matcher("$share/group/a/+").fullmatch("a/b")
