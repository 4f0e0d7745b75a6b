"""The real command: who gets in, what it takes as an upload, and what it leaves behind."""

import io
import json
import signal
from urllib.parse import urlsplit

import pytest
from PIL import Image

from radiofix.editor.access import Access, Links
from radiofix.editor.drafting.uploads import MAX_BYTES
from support.broker import Client, Mosquitto, free_port, is_listening, wait_until
from support.command import call
from support.editor import Setup


def picture(kind, *sizes, **options):
    file, (first, *more) = io.BytesIO(), [Image.new("RGB", size, "white") for size in sizes]
    first.save(file, kind, **options, **{"save_all": True, "append_images": more} if more else {})
    return file.getvalue()


def live(setup):
    return json.loads(setup.request("/live")[1])


@pytest.fixture(scope="module")
def setup(tmp_path_factory):
    with Setup(tmp_path_factory.mktemp("site")) as setup:
        assert setup.request(setup.link)[0] == 200
        yield setup


def test_a_spent_link_and_no_link_let_nobody_in(setup):
    stranger = Setup.visitor()
    for address in (setup.link, "/", "/?token=", "/live", "/editor/app/main.js", "/picture?name=a"):
        assert setup.request(address, opener=stranger)[0] == 401
    assert setup.request("/do/read", b"", opener=stranger, Origin=setup.url)[0] == 401


def test_other_origins_are_refused_even_with_the_cookie(setup):
    assert setup.request("/do/read", b"", Origin=setup.url)[0] == 200
    for headers in ({"Origin": "http://127.0.0.1:1"}, {"Origin": "null"}, {}):
        assert setup.request("/do/read", b"", **headers)[0] == 403
    assert setup.request("/live", **{"Sec-Fetch-Site": "same-site"})[0] == 403


def test_a_phone_gets_a_link_only_beyond_loopback(setup):
    assert setup.do("link") == (200, None)
    links = Links(Access(), "0.0.0.0", 9479)
    first, second = (urlsplit(links.for_phone("192.0.2.7")) for _ in range(2))
    assert first.netloc == "192.0.2.7:9479"
    assert first.query != second.query
    assert urlsplit(links.for_terminal()).hostname != "0.0.0.0"


def test_a_page_of_a_pdf_and_an_upright_photograph_become_plans(setup):
    def size(answer):
        return Image.open(io.BytesIO(setup.request(f"/picture?name={answer['picture']}")[1])).size

    answer = setup.do("upload?page=2", picture("pdf", (300, 200), (100, 200)))[1]
    assert (answer["pages"], size(answer)) == (2, (1500, 3000))
    exif = Image.Exif()
    exif[0x0112] = 6  # the camera was on its side
    assert size(setup.do("upload", picture("jpeg", (40, 30), exif=exif))[1]) == (30, 40)


@pytest.mark.parametrize(
    ("action", "body", "message"),
    [
        ("upload", b'<svg xmlns="http://www.w3.org/2000/svg"><script>alert(1)</script></svg>', "no picture"),
        ("upload", picture("png", (99, 99))[:60], "damaged"),
        ("upload", b"%PDF-1.4 and no more", "PDF is damaged"),
        ("upload?page=3", picture("pdf", (9, 9)), "no page 3"),
        (
            "upload",
            b"BM" + bytes(12) + b"\x28\0\0\0" + b"\x10\x27\0\0" * 2 + b"\1\0\x18" + bytes(25),
            "pixels",
        ),
        ("upload", MAX_BYTES + 1, "larger than 40 MB"),
        ("edit", b"{", "truncated"),
        ("review", b"", "no sensor yet"),
        ("calibrate", b"", "make some stops"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_input_gets_its_cause(setup, action, body, message):
    status, answer = setup.do(action, bytes(body))
    assert status in (400, 413)
    assert message in answer["error"]


def test_an_edit_of_an_older_draft_is_refused(setup):
    sheet = setup.do("read")[1]
    assert setup.edit(lambda draft: draft.update(only_named=True))[0] == 200
    assert setup.do("edit", {"revision": sheet["revision"], "draft": sheet["draft"]})[0] == 409


def test_a_password_goes_only_to_the_broker_and_its_file_and_unused_files_go(tmp_path, tmp_path_factory):
    def log_in(password):
        name = setup.do("password", {"password": password})[1]
        setup.edit(lambda draft: draft["broker"].update(url=broker.url, username="us", password=name))
        return name

    with (
        Mosquitto(tmp_path_factory.mktemp("broker"), users={"us": "hunter2"}) as broker,
        Setup(tmp_path) as setup,
    ):
        setup.request(setup.link)
        log_in("hunter1")
        setup.do("listen", True)
        wait_until(lambda: "wrong username or password" in str(live(setup)["radio"]["problems"]))
        name = log_in("hunter2")
        wait_until(lambda: live(setup)["radio"]["connected"])
        assert setup.request(f"/picture?name={name}")[0] == 404
        sensor = {"name": "a", "floor": 0, "spot": [1, 1], "height": 1, "heading": None, "view": 360}
        setup.edit(lambda draft: draft["sensors"].append(sensor | {"id": 1, "aliases": []}))
        review = setup.do("review")[1]
        assert "only one sensor" in review["warnings"][0]
        assert setup.do("save", review["revision"])[0] == 200
        assert "hunter" not in str([review, setup.do("read"), live(setup), setup.stop()])
    assert sorted(path.name for path in tmp_path.iterdir()) == [name, "site.toml"]
    assert ((tmp_path / name).read_text(), (tmp_path / name).stat().st_mode & 0o777) == ("hunter2\n", 0o600)


def test_it_runs_the_embedded_broker_and_warns_once_of_unsaved_changes(tmp_path):
    port = free_port()
    with Setup(tmp_path, "new.toml") as setup:
        setup.request(setup.link)
        setup.edit(lambda draft: draft["broker"].update(listen=f"127.0.0.1:{port}"))
        setup.do("listen", True)
        wait_until(lambda: live(setup)["radio"]["connected"])
        with Client(port) as client:
            reading = {"sensor": "door", "target": "irk:" + "ab" * 16, "rssi": -50}
            wait_until(lambda: client.publish("radiofix/readings", reading) or live(setup)["ids"])
        assert [each["id"] for each in live(setup)["sensors"]] == ["door"]
        assert "ab" * 16 not in str(live(setup))
        setup.process.send_signal(signal.SIGINT)
        assert any("unsaved changes" in line for line in setup.process.stderr)
        assert setup.do("read")[0] == 200
        setup.stop(signal.SIGINT)
    assert (setup.process.returncode, list(tmp_path.iterdir()), is_listening(port)) == (0, [], False)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["bad.toml"], "bad.toml line 2: not valid TOML"),
        (["typo.toml"], 'typo.toml line 2: site.bonds: unknown key; did you mean "bounds"?'),
        (["nowhere/site.toml"], "there is no folder nowhere"),
        (["."], "is not a plain file"),
        (["--listen", "9479"], "--listen is '9479': write an IP address and a port"),
    ],
)
def test_what_it_cannot_edit_ends_the_command(tmp_path, monkeypatch, capsys, arguments, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "bad.toml").write_text("[site]\nbounds =\n")
    (tmp_path / "typo.toml").write_text("[site]\nbonds = [[0, 0], [1, 1]]\n")
    outcome = call(capsys, "setup", *arguments)
    assert outcome.status == 2
    assert message in outcome.err
