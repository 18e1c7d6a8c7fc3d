"""Classes and sizes, from messages and tables, and into CSV files and bags."""

import csv
from math import nan
from types import SimpleNamespace as Fields

import numpy as np
import pytest

from rfls_ros import smooth_scans
from rfls_ros.cli.main import main
from rfls_ros.recordings.messages.extraction import extractor
from rfls_ros.recordings.messages.fields import FieldError
from rfls_ros.recordings.reader import read_all
from test.recordings.messages.test_known import detection, header, pose, vector
from test.recordings.samples import rosbags, sensor
from test.tracking.targets.association.scenes import walk

NAMES = ['=1+1, "or" so', "Fußgänger"]
KEYED = ["-p", "targets.enabled:=true"]
ASSOCIATED = [*KEYED, "-p", "targets.associate:=true"]
PATHS = {"position_field": "objects[].pose", "class_field": "objects[].kinds[].label"}


def detected(*items, **fields):
    extract = extractor("vision_msgs/msg/Detection3DArray", sensor(**fields), 0)
    return extract(Fields(header=header(2), detections=items), 0)


def test_the_likeliest_result_gives_the_class():
    item = detection((1, 2, 3), (4, 2, 1), result=(1, 2, 3))
    first = item.results[0]
    item.results += [
        Fields(hypothesis=Fields(class_id=c, score=s)) for c, s in [("a", 0.9), ("b", 0.8)]
    ]
    (row,) = detected(item)
    assert (row.label, row.label_score, row.score, row.size) == ("a", 0.9, 0.7, (4, 2, 1))
    item.results = [Fields(id=5, score=0.5, pose=first.pose)]  # as before Galactic
    assert detected(item)[0].label == "5"


def test_a_box_in_pixels_or_of_no_size_is_none():
    rows = detected(
        detection((320, 240, 0), (80, 60, 0), result=(6, 7, 8)),
        detection((1, 2, 3), (0, 0, 0)),
        detection((6, 7, 0), (2, 1, 0), result=(6, 7, 0)),  # a planar lidar's
    )
    assert [row.size for row in rows] == [None, None, (2, 1, 0)]


def test_the_heading_may_be_the_box_s_alone():
    item = detection((1, 2, 3), (4, 2, 1), result=(1, 2, 3))
    item.results[0].pose.pose.orientation = Fields(x=0.0, y=0.0, z=0.0, w=1.0)
    assert detected(item)[0].orientation == (0, 1, 0, 0)


@pytest.mark.parametrize(
    ("axes", "size"), [("x,-z,y", (4, 1, 2)), ("y,x,-z", (4, 2, 1)), ("z,-x,-y", (4, 1, 2))]
)
def test_a_size_follows_the_axes(axes, size):
    assert detected(detection((1, 2, 3), (4, 2, 1)), axes=axes)[0].size == size


def objects(*kinds, size=None):
    items = [
        Fields(
            pose=pose(1, 2),
            existence_probability=0.5,
            kinds=[Fields(label=label, probability=chance) for label, chance in own],
            size=size or vector(4, 2, 1),
        )
        for own in kinds
    ]
    return Fields(header=header(2), objects=items)


def test_any_type_gives_the_likeliest_class_of_each_object():
    extract = extractor("a/msg/B", sensor(**PATHS), 0)
    rows = extract(objects([(1, 0.2), (7, 0.8)], [], [(0, 0.0)]), 0)
    np.testing.assert_equal([(r.label, r.score) for r in rows], [("7", 0.4), ("", nan), ("0", 0.5)])
    assert extract(objects(), 0)[0].label == ""


@pytest.mark.parametrize(
    ("size", "expected"),
    [
        (vector(4, 2, 1), [4, 2, 1]),
        (np.array([4.0, 2.0]), [4, 2, nan]),
        (Fields(height=1, width=2, length=4), [4, 2, 1]),
    ],
)
def test_any_type_gives_a_size(size, expected):
    made = objects([(1, 1)])
    made.objects[0].size = size
    extract = extractor("a/msg/B", sensor(**PATHS, size_field="objects[].size"), 0)
    np.testing.assert_equal(extract(made, 0)[0].size, expected)


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"size_field": "objects[].pose"}, "size_field.*no size.*position, orientation"),
        ({"size_field": "objects[].size.x"}, "size_field.*no size"),
        ({"class_field": "objects[].kinds[]"}, "class_field.*no name or number.*label"),
        ({"class_field": "objects[].kind"}, "class_field.*no field kind"),
    ],
)
def test_a_wrong_path_is_named(fields, cause):
    with pytest.raises(FieldError, match=cause):
        extractor("a/msg/B", sensor(**PATHS | fields), 0, objects([(1, 1)]))


@pytest.mark.parametrize(
    ("names", "size"),
    [
        ("x,y,Label,length,width,height", [400, 200, 100]),
        ("x,y,class,Length (cm),width_mm,height", [4, 0.2, 100]),
        ("x_cm,y_cm,class,length,width,height", [4, 2, 1]),
        ("lat,lon,class,length,width,height", [400, 200, nan]),  # an altitude
        ("x,y,class,left,width,height", None),  # a box in an image
    ],
)
def test_a_table_s_columns(tmp_path, names, size):
    (path := tmp_path / "t.csv").write_text(f"time_s,{names}\n1,48,11, car ,400,200,100\n")
    (row,) = read_all(path)
    np.testing.assert_equal((row.label, row.size), ("car", size))


@pytest.fixture
def table(tmp_path):
    """Two walkers, of whom one is missed now and then."""
    rng, paths = np.random.default_rng(0), [walk((0, y), (1, 0), seed=y) for y in (0, 9)]
    rows = [
        (1 + k / 10, *paths[i][k], "ab"[i], NAMES[i], *rng.uniform(1, 2, 3), 0.8)
        for k in range(60)
        for i in range(1 if k % 7 == 3 else 2)
    ]
    with (tmp_path / "in.csv").open("w", encoding="utf-8") as file:
        file.write("time_s,x,y,id,class,length,width,height,score\n")
        csv.writer(file).writerows(rows)
    return tmp_path / "in.csv", rows


def test_the_csv_ends_in_what_python_gives_and_a_class_stays_text(table):
    path, rows = table
    out = path.with_name("o.csv")
    assert main(["smooth", str(path), "-o", str(out), *ASSOCIATED]) == 0
    names, *lines = csv.reader(out.read_text(encoding="utf-8").splitlines())
    assert names[-6:] == ["target", "score", "class", "length", "width", "height"]
    assert {line[-4] for line in lines} == {"'" + NAMES[0], NAMES[1]}
    times, x, y, _, labels, *sides, scores = zip(*rows, strict=True)
    track = smooth_scans(
        times, np.c_[x, y], labels=labels, sizes=np.transpose(sides), scores=scores
    )
    assert [(line[-6], line[-4].lstrip("'")) for line in lines] == [
        *zip(track.keys, track.labels, strict=True)
    ]
    numbers = [[float(line[column]) for column in (-5, -3, -2, -1)] for line in lines]
    assert numbers == np.column_stack([track.scores, track.sizes]).tolist()


@pytest.mark.parametrize("words", [KEYED, ASSOCIATED], ids=["named", "associated"])
@pytest.mark.parametrize("name", ["bag", "bag.mcap"])
def test_a_bag_has_the_tracks_of_the_csv(table, words, name):
    path = table[0]
    for output in (name, "o.csv"):
        assert main(["smooth", str(path), "-o", str(path.with_name(output)), *words]) == 0
    with rosbags("highlevel").AnyReader([path.with_name(name)]) as bag:
        tracks = [one for one in bag.connections if one.topic == "/rfls_tracker/tracks"]
        arrays = [bag.deserialize(data, one.msgtype) for one, _, data in bag.messages(tracks)]
        assert tracks[0].digest == bag.typestore.hash_rihs01(tracks[0].msgtype) * (name == "bag")
    found = [
        (
            k,
            d.id,
            (h := d.results[0].hypothesis).class_id,
            h.score,
            d.bbox.size.y,
            d.bbox.center.position.x,
        )
        for k, array in enumerate(arrays)
        for d in array.detections
    ]
    rows = csv.DictReader(path.with_name("o.csv").read_text(encoding="utf-8").splitlines())
    assert sorted(found) == sorted(
        (
            *(round(10 * float(row["stamp"])) - 10, row["target"], row["class"].lstrip("'")),
            *(float(row[name]) for name in ("score", "width", "x")),
        )
        for row in rows
    )
