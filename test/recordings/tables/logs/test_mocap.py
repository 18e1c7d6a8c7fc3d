import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from rfls_ros.errors import InputError
from rfls_ros.recordings.reader import read_all
from rfls_ros.recordings.recording import ChoiceError, OptionError
from test.recordings.tables import samples

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

MOTIVE = """Format Version,1.25,Length Units,Meters

,Type,Rigid Body,Rigid Body,Rigid Body,Rigid Body,Rigid Body,Rigid Body
,Name,cart,cart,cart,Rigid Body 2,Rigid Body 2,Rigid Body 2
,ID,1,1,1,2,2,2
,Parent,,,,,,
,,Position,Position,Position,Position,Position,Position
Frame,Time,X,Y,Z,X,Y,Z
0,0.01,1,3,-2,4,6,-5
1,0.02,1,3,-2,,,
"""
NEXUS = """Devices
1000
,,Plate - Force,,
Frame,Sub Frame,Fx,Fy,Fz
,,N,N,N
1,0,7,8,9

Trajectories
100
,,cart,,,Rigid Body 2,,
Frame,Sub Frame,X,Y,Z,X,Y,Z
,,mm,mm,mm,mm,mm,mm
1,0,1000,2000,3000,4000,5000,6000
2,0,1000,2000,3000

Model Outputs
100
,,Angles,,
Frame,Sub Frame,X,Y,Z
,,deg,deg,deg
1,0,7,8,9
"""


@pytest.mark.parametrize(
    "text",
    [MOTIVE, MOTIVE.replace(",", ";").replace(".", ","), NEXUS, NEXUS.replace(",", "\t")],
    ids=range(4),
)
def test_bodies_are_chosen_like_topics_and_a_hidden_one_is_nan(table, text):
    with pytest.raises(ChoiceError) as caught:
        read_all(table(text))
    assert set(caught.value.choices) == {"/cart", "/Rigid_Body_2"}
    assert read_all(table(text), "cart").positions.tolist() == [[1, 2, 3]] * 2
    batch = read_all(table(text), "Rigid Body 2")
    np.testing.assert_array_equal(batch.positions, [[4, 5, 6], [np.nan] * 3])
    assert (batch.stamps.tolist(), batch.unreadable) == ([10**7, 2 * 10**7], 0)


def test_markers_serve_where_there_is_no_body(table):
    text = samples.motive(1).replace("Rigid Body", "Rigid Body Marker")
    assert read_all(table(text)).positions[0] == pytest.approx([0.007, -0.009, 0.008])


def test_a_bad_frame_number_does_not_end_a_section(table):
    with pytest.warns(UserWarning, match="line 7"):
        batch = read_all(table(samples.vicon(3).replace("\n2,", "\nerror,")))
    assert (len(batch), batch.unreadable) == (2, 1)


def test_a_cut_off_row_is_counted(table):
    with pytest.warns(UserWarning, match="line 8"):
        batch = read_all(table(samples.vicon(3)[:-8]))
    assert (len(batch), batch.unreadable) == (2, 1)


def test_a_vicon_export_that_states_no_rate_asks_for_it(table):
    path = table('Frame,Sub Frame,"cart",,\n,,"TX","TY","TZ"\n,,"mm","mm","mm"\n5,0,"1","2","3"\n')
    with pytest.raises(OptionError, match="--sample-rate"):
        read_all(path)
    (one,) = read_all(path, sample_rate=50.0)
    assert (one.stamp, one.position) == (10**8, [0.001, 0.002, 0.003])


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        (
            "Format Version,1.23,Take Name,a\n\n,Type\n,Name\n,ID\n,\nFrame,Time\n0,0.0\n",
            "Motive export without",
        ),
        (MOTIVE.replace("Frame,Time,X,Y,Z,X,Y,Z", "Frame"), "Motive export without"),
        (NEXUS.partition("Trajectories")[0], "Vicon export without"),
    ],
    ids=range(3),
)
def test_an_export_without_positions_is_named(table, text, fault):
    with pytest.raises(InputError, match=fault):
        read_all(table(text))


@pytest.mark.parametrize("is_timed", [False, True])
@pytest.mark.parametrize("has_titles", [False, True])
@pytest.mark.parametrize("kind", ["MARKER", "BODY"])
def test_qualisys_in_each_of_its_layouts(table, is_timed, has_titles, kind):
    turns = Rotation.from_quat([*np.eye(4), *Rotation.random(8, random_state=0).as_quat()])
    rows = [["NO_OF_FRAMES", 13], ["FREQUENCY", 50], ["EVENT", "go", 3, 0.04]]
    rows.append([f"{kind}_NAMES", "a", "Foot 2"])
    more = ["Roll", "Pitch", "Yaw", "Residual", *["Rot"] * 9, ""] * (kind == "BODY")
    titles = ["Frame", "Time"] * is_timed + ["a X", "Y", "Z", *more, "Foot 2 X", "Y", "Z", *more]
    rows += [titles] * has_titles
    for i, matrix in enumerate([*turns.as_matrix(), np.zeros((3, 3))]):
        rest = [0.0, 0.0, 0.0, 0.5, *matrix.T.ravel(), ""] * (kind == "BODY")
        place = [100.0 * i, 2000.0, -30.0] if matrix.any() else [0.0] * 3
        rows.append([i + 1, i / 50] * is_timed + [7.0, 8.0, 9.0, *rest, *place, *rest[:-1]])
    path = table("".join("\t".join(map(str, row)) + "\r\n" for row in rows))
    with pytest.raises(ChoiceError, match="--topic /Foot_2"):
        read_all(path)
    batch = read_all(path, "Foot 2", oriented=True)
    assert batch.stamps.tolist() == [i * 20_000_000 for i in range(13)]
    expected = [[i / 10, 2, -0.03] for i in range(12)] + [[np.nan] * 3]
    np.testing.assert_allclose(batch.positions, expected)
    if kind == "BODY":
        assert (Rotation.from_quat(batch.orientations[:12]) * turns.inv()).magnitude().max() < 1e-9
