"""Damaged text gives a result or one InputError. RFLS_FUZZ sets the number of trials of each."""

import os
import random
import warnings

import pytest

from rfls_ros.errors import InputError
from rfls_ros.parameters.values import Parameters
from rfls_ros.recordings.reader import read_all
from test.recordings.tables import samples
from test.recordings.tables.logs import test_gps, test_mocap

TRIALS = int(os.environ.get("RFLS_FUZZ", "60"))
PIECES = [*',;\t "\n#%.-+:/*$<>&[]e9x²٣\0\xff', "", "e999", "nan", "inf", "9" * 30, "---", "0"]
ECEF = "x-ecef(m) y-ecef(m) z-ecef(m)"
TEXTS = [write(4) for write in samples.GPS + samples.LOCAL] + [
    test_mocap.NEXUS.replace("Rigid Body 2", ""),
    test_gps.solution("GPST", ECEF, "2304 216018.000", "0 6378637 0"),
    samples.nmea(4).replace("*", "\n"),
    "time;id;x;y;std_x;std_y;score\n" + "3/15/2024 2:20:00 PM;a;1,5;2;1;1;0,5\n" * 4,
    "0.5 1 2 3 0 0 0 1\n" * 4,
]


def mangled(text, rng):
    for _ in range(rng.randint(1, 4)):
        start = rng.randint(0, len(text))
        end = start + rng.choice([0, 1, 1, 1, 5, 40, len(text)])
        elsewhere = rng.randint(0, len(text))
        piece = rng.choice(PIECES) if rng.random() < 0.8 else text[elsewhere : elsewhere + 60]
        text = text[:start] + piece + text[end:]
    return text


@pytest.mark.parametrize("index", range(len(TEXTS)))
def test_damage_gives_a_result_or_an_input_error(table, index):
    rng, read = random.Random(index), 0
    parameters = Parameters({"outputs.orientation": "measured"})
    for _ in range(TRIALS):
        text = mangled(TEXTS[index], rng)
        rate = rng.choice([None] * 5 + [10.0])
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            warnings.simplefilter("ignore", UserWarning)
            try:
                batch = read_all(table(text), parameters=parameters, sample_rate=rate)
            except InputError as error:
                assert "log.csv" in str(error), text
            else:
                read += 1
                assert len(batch) + batch.unreadable <= len(text), text
    assert read > 0
