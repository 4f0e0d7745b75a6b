import numpy as np

from radiofix.config.keys.service import Limits
from radiofix.service.inputs.intake import MAX_UNOPENED_BYTES, Batch, Intake, Parcel
from radiofix.service.stepping.turns import GROUPS, Turns
from radiofix.service.supervision.drops import Drops
from radiofix_drivers import Reading
from radiofix_drivers.table import ReadingTable


def numbered(start, count):
    return [Reading("a", str(number), rssi=-60) for number in range(start, start + count)]


def numbers(batch):
    return [int(reading.target) for reading in batch.readings]


def test_the_oldest_readings_are_shed_and_every_one_is_counted():
    drops = Drops()
    intake = Intake(Limits(queue=100), drops)
    for start in range(0, 3000, 30):
        intake.deliver(numbered(start, 30))
        assert len(intake) <= 2 * (100 + 30)
    batch = intake.take()
    assert numbers(batch) == list(range(2900, 3000))
    assert len(batch.arrivals) == 100
    assert drops.counts() == {"overload": 2900}

    intake.deliver(numbered(0, 99))
    assert numbers(intake.take()) == list(range(99))
    assert drops.counts() == {"overload": 2900}


def test_input_that_will_be_shed_is_not_decoded_or_kept():
    intake, opened = Intake(Limits(queue=100), Drops()), []
    for index in range(1000):
        decode = lambda index=index: opened.append(index) or numbered(50 * index, 50)  # noqa: E731
        intake.add(Parcel(decode, 1, MAX_UNOPENED_BYTES // 10))
    assert len(intake) == 100 + 10
    assert numbers(intake.take()) == list(range(49_900, 50_000))
    assert sorted(opened) == [0, 1, 998, 999]


def test_two_slow_steps_shrink_the_next_and_a_quick_one_restores_it():
    intake = Intake(Limits(queue=9000), Drops())

    def taken():
        intake.deliver(numbered(0, 8000))
        return len(intake.take().readings)

    intake.pace(10, duration=5.0, allowed=0.4)  # a stall that the load did not cause
    intake.pace(10, duration=5.0, allowed=0.4)
    assert taken() == 8000
    intake.pace(8000, duration=0.3, allowed=0.4)
    intake.pace(8000, duration=1.6, allowed=0.4)
    assert taken() == 8000
    intake.pace(8000, duration=1.6, allowed=0.4)
    assert taken() == 2000
    intake.pace(2000, duration=0.1, allowed=0.4)
    assert taken() == 8000


def test_groups_take_turns_and_each_target_keeps_its_turn():
    turns, table = Turns(), ReadingTable.of(numbered(0, 400)).replace(time=np.zeros(400))
    steps = [numbers(turns.take(Batch(table, np.zeros(400), 0.0), 1)) for _ in range(2 * GROUPS)]
    assert [set(step) for step in steps[:GROUPS]] == [set(step) for step in steps[GROUPS:]]
    assert sorted(number for step in steps[GROUPS:] for number in step) == sorted(list(range(400)) * GROUPS)
    assert min(map(len, steps)) > 20

    held = len(turns)
    rest = turns.take(Batch.join([], 100.0), GROUPS)
    assert [reading.time for reading in rest.readings] == [100.0] * held
    assert sum(map(len, steps)) + held == 2 * GROUPS * 400
