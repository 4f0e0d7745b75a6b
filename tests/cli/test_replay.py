import gc
import json
import subprocess
import sys
import tracemalloc

import msgspec
import pytest
from PIL import Image

from radiofix import Estimate, load_config
from radiofix.config.write import to_toml
from radiofix.evaluation.scoring import score
from radiofix.simulation import START, Radio, Simulation, grid_site, wander
from radiofix_drivers.transports.files import write_recording
from support import needs
from support.command import RADIOFIX, call, on_terminal

TABLES = grid_site(12, 8, sensors=4) | {"targets": {"a": {"name": "$\\cart$ [red]", "aliases": ["old-a"]}}}
CONFIG = load_config(TABLES)
WALKS = {name: wander(CONFIG.site.bounds, seed=seed) for seed, name in enumerate("ab")}
WORLD = Simulation(CONFIG, WALKS, Radio(bearings=True))


def record(name, duration, world=WORLD):
    with write_recording(name) as write:
        write(world.readings(duration))


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "site.toml").write_text(to_toml(TABLES))
    record("walk.csv", 40)
    rows = [f"{p.time},{p.target.replace('a', 'old-a')},{p.x},{p.y}\n" for p in WORLD.truth(40)]
    (tmp_path / "truth.csv").write_text("time,target,x,y\n" + "".join(rows))
    return tmp_path


@pytest.fixture
def replay(capsys):
    return lambda *arguments: call(capsys, "replay", "-c", "site.toml", *arguments)


def estimates(outcome):
    assert outcome.status == 0, outcome.err
    return msgspec.json.Decoder(Estimate).decode_lines(outcome.out)


def test_estimates_go_to_stdout_and_the_error_report_to_stderr(replay):
    outcome = replay("walk.csv", "--truth", "truth.csv")
    result = score(WORLD.truth(40), estimates(outcome))
    assert result.median < 1
    assert outcome.err.startswith("walk.csv: ")
    assert "warning" not in outcome.err
    assert outcome.err.splitlines()[-1].split()[:3] == ["all", str(result.points), f"{result.median:.2f}"]


def test_one_seed_gives_the_same_bytes_in_another_process_and_another_seed_does_not(replay):
    command = [*RADIOFIX, "replay", "-c", "site.toml", "walk.csv", "--seed", "7"]
    elsewhere = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert replay("walk.csv", "--seed", 7).out == elsewhere != replay("walk.csv", "--seed", 8).out


@pytest.mark.parametrize("cut", [7.1, 20.0, 33.37])
def test_cutting_a_recording_short_changes_no_estimate_before_the_cut(replay, cut):
    record("short.jsonl.gz", cut)
    whole, short = (
        [e for e in estimates(replay(n)) if e.time < START + cut] for n in ("walk.csv", "short.jsonl.gz")
    )
    assert whole == short != []


def test_set_reaches_the_filter(replay):
    outcome = replay("walk.csv", "--set", "filter.resampling=emim", "--set", "filter.particles=256")
    assert {estimate.particles for estimate in estimates(outcome)} == {256}


def test_bad_rows_are_summarised_and_cost_no_good_ones(replay, folder):
    clean = replay("walk.csv")
    header, *rows = (folder / "walk.csv").read_text().splitlines()
    commas = "," * (header.count(",") - 3)
    bad = [f"{START + 1},s0,a,{rssi}{commas}" for rssi in range(40, 70)] + [
        f"{START + 1},s\x1b9,a,-60{commas}"
    ]
    (folder / "walk.csv").write_text("\n".join([header, *bad, *rows]))
    outcome = replay("walk.csv")
    assert estimates(outcome) == estimates(clean)
    for words in ("Dropped 30 as out_of_range", "walk.csv line 2:", "and 20 more", "Dropped 1 as"):
        assert words in outcome.err
    assert "\x1b" not in outcome.err


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["absent.csv"], "absent.csv"),
        (["site.toml"], "site.toml"),
        (["walk.csv", "--truth", "absent.csv"], "absent.csv"),
        (["walk.csv", "--set", "site.calibration=absent.cal"], "absent.cal"),
        (["walk.csv", "--set", "sensors={other={position=[1, 1]}}"], "none of its readings"),
        (["walk.csv", "--truth", "stranger.csv"], "targets and times"),
        (["walk.csv", "--plot", "picture.txt"], ".png"),
        (["walk.csv", "--plot", "absent/picture.png"], "no folder"),
    ],
)
def test_bad_input_exits_2_with_its_cause(replay, folder, arguments, words):
    (folder / "stranger.csv").write_text(f"time,target,x,y\n{START},z,0,0\n{START + 9},z,0,0\n")
    outcome = replay(*arguments)
    assert outcome.status == 2
    assert words in outcome.err


def test_plot_draws_the_tracks_and_leaves_names_as_text(replay, folder):
    assert replay("walk.csv", "--truth", "truth.csv", "--plot", "tracks.png").status == 0
    colours = {colour[:3] for _, colour in Image.open("tracks.png").getcolors(1 << 20)}
    assert {(31, 119, 180), (255, 127, 14)} <= colours


def test_a_reader_that_goes_away_ends_it_quietly():
    record("long.csv", 400)
    command = [*RADIOFIX, "replay", "-c", "site.toml", "long.csv"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        assert json.loads(process.stdout.readline())["state"] == "tracking"
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 0)


def test_a_terminal_gets_a_progress_bar_that_stays_out_of_the_estimates(replay, folder):
    with (folder / "out.jsonl").open("w") as out:
        status, shown = on_terminal("replay", "-c", "site.toml", "walk.csv", stdout=out)
    assert (status, "━" in shown) == (0, True)
    plain = replay("walk.csv")
    assert ((folder / "out.jsonl").read_text(), "━" in plain.err) == (plain.out, False)


def test_memory_does_not_grow_with_the_recording(replay, folder, monkeypatch):
    monkeypatch.setattr(
        "radiofix_drivers.recordings.tables._BLOCK", 200
    )  # so that short files are long enough
    monkeypatch.setattr("radiofix_drivers.recordings.time_order._IN_MEMORY", 1)

    def peak(duration):
        record("long.jsonl", duration)
        with (folder / "out.jsonl").open("w") as out, monkeypatch.context() as patch:
            patch.setattr(sys, "stdout", out)
            gc.collect()
            tracemalloc.start()
            try:
                assert replay("long.jsonl").status == 0
                return tracemalloc.get_traced_memory()[1]
            finally:
                tracemalloc.stop()

    replay("walk.csv")  # loads the kernel
    # Keeping the further 7,000 readings, or their 2,000 estimates, would take about 1 MB.
    assert peak(600) - peak(100) < 300_000


def test_the_report_agrees_with_the_scorer_of_the_real_recordings(capsys, folder):
    recordings = needs.recordings()
    hall = recordings / "hall"
    truth = hall / "path1_run1.truth.csv"
    outcome = call(capsys, "replay", "-c", hall / "site.toml", hall / "path1_run1.csv", "--truth", truth)
    (folder / "out.jsonl").write_text(outcome.out)
    theirs = json.loads(
        subprocess.check_output([sys.executable, recordings / "score.py", truth, "out.jsonl"])
    )
    _, points, median, _, p90, _, inside = outcome.err.splitlines()[-1].split()
    assert theirs == {
        "median_m": float(median),
        "p90_m": float(p90),
        "inside_95": int(inside[:-1]) / 100,
        "points": int(points),
    }
