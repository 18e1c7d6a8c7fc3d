import pytest

from rfls_ros.cli.main import main
from test.recordings.tables.logs.test_mocap import MOTIVE


@pytest.mark.parametrize(
    ("words", "advice"),
    [
        ("two.csv", "\n  --topic /cart"),
        ("one.csv --truth two.csv", "\n  --truth-topic /cart"),
        ("two.csv --topic cart -p sensors.b.topic:=other", "\n  -p sensors.b.topic:=/cart"),
        ("one.csv --truth bare.csv", "do not apply to --truth"),
    ],
)
def test_an_error_names_the_option_that_answers_it(tmp_path, monkeypatch, capsys, words, advice):
    monkeypatch.chdir(tmp_path)
    for name, text in [("two", MOTIVE), ("one", "t,x,y\n0.5,1,2\n"), ("bare", "0.5,1,2\n")]:
        (tmp_path / f"{name}.csv").write_text(text)
    assert main(["smooth", *words.split(), "-o", "out.csv"]) == 1
    assert advice in capsys.readouterr().err


@pytest.mark.parametrize(
    ("times", "option"),
    [
        (["01/02/2024 00:00:01", "01/02/2024 00:00:02"], "--date-order=dmy"),
        (["1000", "2000"], "--time-unit=ms"),
        (None, "--sample-rate=10"),
    ],
)
def test_an_option_on_the_times_serves_a_truth_that_asks(tmp_path, monkeypatch, times, option):
    monkeypatch.chdir(tmp_path)
    text = f"time,x,y\n{times[0]},1,2\n{times[1]},2,3\n" if times else "x,y\n1,2\n2,3\n"
    (tmp_path / "in.csv").write_text(text)
    assert main(["smooth", "in.csv", "-o", "out.csv", "--truth", "in.csv", option]) == 0
