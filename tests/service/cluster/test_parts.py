"""What needs no server."""

import subprocess
from collections import Counter

import pytest
from hypothesis import given
from hypothesis import strategies as st

from radiofix import ConfigError, Reading, load_config
from radiofix.config.write import to_toml
from radiofix.service.cluster.jetstream.devices import Splitter, subjects_of, topic_of
from radiofix.service.cluster.jetstream.wire import (
    FIRST,
    Names,
    Partitioner,
    WireError,
    batch_head,
    pack_batch,
    unpack_batch,
)
from radiofix.service.cluster.members import deal
from radiofix_drivers.table import ReadingTable
from support.daemon import patched, room

SERVERS = {"servers": ["nats://127.0.0.1:1"]}


def test_a_persons_devices_aliases_sources_and_anonymous_tracks_each_share_a_partition():
    tables = room(
        people={"anna": {"devices": ["phone", "AA:BB:CC:DD:EE:FF"]}}, targets={"cat": {"aliases": ["collar"]}}
    )
    partitioner = Partitioner(load_config(tables), 4096)
    spellings = ["phone", "aa-bb-cc-dd-ee-ff", "collar", None]
    table = ReadingTable.of(Reading("sw", each, azimuth=1.0) for each in spellings)
    anna, cat = partitioner.of("person:anna"), partitioner.of("cat")
    assert partitioner.of_readings(table, 0).tolist() == [anna, anna, cat, FIRST]
    assert (partitioner.of("cat~2"), partitioner.of("anon-7")) == (cat, FIRST)
    assert len({anna, cat, FIRST}) == 3


def test_partitions_and_names_stay_the_same_across_releases():
    partitioner = Partitioner(load_config(room()), 12)
    assert [partitioner.of(f"tag-{n}") for n in range(6)] == [10, 2, 6, 3, 2, 0]
    assert Names("radiofix").readings == "$RADIOFIX.radiofix.readings"
    assert len({Names(prefix).site for prefix in ("a/b", "a.b", "a-b", "a>b")}) == 4


def test_a_batch_of_a_later_release_or_a_damaged_one_is_refused_and_can_be_counted():
    data = pack_batch(ReadingTable.of([Reading("sw", "cat", -60.0, time=1.0)] * 3), 1.0)
    assert list(unpack_batch(data)) == [Reading("sw", "cat", -60.0, time=1.0)] * 3
    for bad, why in ((b"\x02" + data[1:], "wire format 2"), (data[:-5], "damaged")):
        assert batch_head(bad).readings == 3
        with pytest.raises(WireError, match=why):
            unpack_batch(bad)


@given(st.integers(1, 40), st.integers(1, 7))
def test_shares_are_even_and_a_new_worker_takes_only_its_own(partitions, workers):
    before = deal(partitions, {f"w{n}": () for n in range(workers)})
    after = deal(partitions, before | {"x": ()})
    assert Counter(n for share in after.values() for n in share) == Counter(range(partitions))
    assert max(map(len, after.values())) - min(map(len, after.values())) <= 1
    assert all(after[worker] <= share for worker, share in before.items())
    assert deal(partitions, after) == after


def test_topics_and_subjects():
    assert subjects_of("a.b/+//#") == ["a//b.*./.>", "a//b.*./"]
    assert subjects_of("#") == [">"]
    assert topic_of("/.a//b./.c") == "/a.b//c"


@given(st.integers(1, 120))
def test_devices_messages_are_cut_out_however_the_stream_is_split(size):
    own = b"PING\r\nMSG $RADIOFIX.a.bulletins 2 17\r\nMSG a.b 1 1\r\nx\r\n!\r\n"
    stream = b"HMSG a.b 1 12 16\r\nNATS/1.0\r\n\r\n{\r\n}\r\n" + own + b"MSG c 1 reply 0\r\n\r\nPONG\r\n"
    splitter = Splitter()
    parts = [splitter.feed(stream[at : at + size]) for at in range(0, len(stream), size)]
    assert [each for messages, _ in parts for each in messages] == [
        ("a/b", b"{\r\n}", False),
        ("c", b"", False),
    ]
    assert b"".join(others for _, others in parts) == own + b"PONG\r\n"


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"cluster": {"servers": []}}, "servers is empty"),
        ({"cluster": {"servers": ["nats://a", "nats://me:hunter2@b"]}}, "entry 2 of servers must look like"),
        ({"cluster": {"servers": ["nats://a", "tls://b"]}}, "mixes nats:// and tls://"),
        ({"cluster": SERVERS | {"password": "hunter2"}}, "username is missing"),
        ({"cluster": SERVERS | {"token": "hunter2", "creds_file": "a"}}, "token and creds are both set"),
        ({"cluster": SERVERS | {"ca_file": "a"}}, 'must start with "tls://"'),
        ({"cluster": SERVERS, "mqtt": {"client_id": "a"}}, "mqtt.client_id: the workers"),
        ({"cluster": SERVERS, "mqtt": {"prefix": "a b"}}, "mqtt.prefix: NATS takes no topic with a space"),
    ],
)
def test_a_fault_is_named_without_the_secret(tables, message):
    with pytest.raises(ConfigError) as caught:
        load_config(room(**tables))
    assert message in str(caught.value)
    assert "hunter2" not in str(caught.value)


def test_only_a_cluster_needs_the_extra(tmp_path):
    (tmp_path / "site.toml").write_text(to_toml(room(cluster=SERVERS)))
    command = [*patched("import sys; sys.modules['nats'] = None"), "run", "-c", tmp_path / "site.toml"]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode != 0
    assert "pip install '.[cluster]'" in done.stderr
    assert "Traceback" not in done.stderr
