import numpy as np
import pytest

from rfls_ros.cli.main import main
from rfls_ros.recordings.reader import open_recording, read_all

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.mark.parametrize(
    ("position", "names", "values", "variances"),
    [
        ("lat,lon", "Horizontal Accuracy (m)", "3", [9, 9, 9]),
        ("lat,lon", "accuracy,verticalAccuracy", "3,5", [9, 9, 25]),
        ("lat,lon", "accuracy,verticalAccuracy", "3,", [9, 9, 9]),
        ("lat,lon", "accuracy,Vertical Accuracy (°)", "3,5", [9, 9, 9]),
        ("lat,lon", "sdn,sde,sdu", "2,3,4", [9, 4, 16]),
        ("lat,lon", "hAcc (mm)", "3000", [9, 9, 9]),
        ("x,y", "std_x,std_y", "2,3", [4, 9, 4]),
        ("x,y", "x_sigma,y_sigma,z_sigma", "2,3,4", [4, 9, 16]),
        ("x,y", "var_x (m^2),var_y (m^2)", "2,3", [2, 3, 2]),
        ("x_mm,y_mm", "std_x,std_y", "2000,3000", [4, 9, 4]),
        ("x_mm,y_mm", "var_x,var_y", "2e6,3e6", [2, 3, 2]),
    ],
)
def test_deviations_become_a_covariance(table, position, names, values, variances):
    batch = read_all(table(f"t,{position},{names}\n0.5,47,8,{values}\n"))
    assert batch.covariances[0] == pytest.approx(np.diag(variances))


@pytest.mark.parametrize(
    "content",
    [
        "stamp,x,y,vx,vy,std_x,std_y,weight\n0.5,1,2,0,0,1,1,1\n",  # an estimate's, not a sensor's
        "t,x,y,accuracy (%)\n0.5,1,2,95\n",
        "t,lat,lon,hAcc\n0.5,47,8,1500\n",
        "t,lat,lon,accuracy\n0.5,47,8,\n",
    ],
)
def test_what_is_no_deviation_in_metres_is_not_used(table, content):
    assert read_all(table(content)).covariances is None


def test_an_empty_deviation_is_absent_and_a_negative_one_is_unusable(table):
    batch = read_all(table("t,lat,lon,accuracy\n0.5,47,8,2\n0.6,47,8,\n0.7,47,8,-1\n"))
    assert [row.covariance and row.covariance[0] for row in batch] == [4, None, -1]


def test_poor_first_fixes_do_not_make_a_walker_run(table, tmp_path):
    first = "0.01,46.99978,8,30\n0.06,46.99978,8,55\n0.5,46.99979,8,26\n1.2,47.00002,8,14\n"
    walk = "".join(f"{i + 0.2},{47.00001 + i * 1.3e-5},8,3.5\n" for i in range(2, 40))
    output = tmp_path / "out.csv"
    assert (
        main(["smooth", str(table("t,lat,lon,accuracy\n" + first + walk)), "-o", str(output)]) == 0
    )
    estimates = np.genfromtxt(output, delimiter=",", names=True)
    assert np.hypot(estimates["vx"], estimates["vy"]).max() < 3.5


@pytest.mark.parametrize(
    ("name", "times", "ids", "is_key"),
    [
        ("tag_id", [1, 2, 3, 4], "ABAB", True),
        ("id", [1, 1, 2, 2], "0101", True),
        ("Track ID", [1, 1], "01", True),
        ("id", [1, 2, 3, 4], "0123", False),
        ("id", [1, 1, 2, 2], "0123", False),
        ("id", [1, 1, 2, 2], "0011", False),
        ("id", range(600), [i % 256 for i in range(600)], False),
        ("anchor_id", [1, 2, 3, 4], "ABAB", False),
        ("target", [1, 2], "AB", True),
    ],
)
def test_an_id_names_a_target_unless_it_counts(table, name, times, ids, is_key):
    rows = "".join(f"{time},{key},1,2\n" for time, key in zip(times, ids, strict=True))
    with open_recording(table(f"t_s,{name},x,y\n{rows}")) as recording:
        (batch,) = recording.batches()
        expected = (list(ids), f"column {name!r}") if is_key else (None, "")
        assert (batch.keys, recording.key_column) == expected


def test_two_tags_give_two_tracks(table, tmp_path):
    rows = "".join(f"{i / 10},{'AB'[i % 2]},{8 + 2 * (i % 2)},4\n" for i in range(60))
    path, output = str(table("time,tag_id,x,y\n" + rows)), tmp_path / "out.csv"
    assert main(["smooth", path, "-p", "targets.enabled:=true", "-o", str(output)]) == 0
    cells = [line.split(",") for line in output.read_text().splitlines()[1:]]
    assert {(row[-1], round(float(row[1]), 3)) for row in cells} == {("A", 8), ("B", 10)}


def test_scores(table):
    assert read_all(table("t,x,y,score\n0.5,1,2,0.25\n0.5,3,4,-1\n")).scores.tolist() == [0.25, -1]


@pytest.mark.parametrize(
    ("name", "value"), [("yaw", -np.pi / 3), ("Yaw (°)", -60), ("yaw_deg", 300)]
)
def test_a_yaw_is_a_turn_about_z(table, name, value):
    batch = read_all(table(f"t,x,y,{name}\n0.5,1,2,{value}\n1.5,1,2,\n"), oriented=True)
    first, missing = batch.orientations
    assert first * np.sign(first[3]) == pytest.approx([0, 0, -0.5, 0.75**0.5])
    assert np.isnan(missing).all()


def test_a_yaw_that_looks_like_degrees_is_warned_of(table):
    with pytest.warns(UserWarning, match="yaw_deg"):
        read_all(table("t,x,y,yaw\n0.5,1,2,90\n1.5,1,2,91\n"), oriented=True)
    read_all(table("t,x,y,yaw\n" + "".join(f"{i}.5,1,2,{i}\n" for i in range(50))), oriented=True)
