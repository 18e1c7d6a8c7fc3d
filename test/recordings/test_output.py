import os

import pytest

from rfls_ros.errors import InputError
from rfls_ros.recordings.output import atomic_output, check_output


def make_bag(path):
    path.mkdir()
    (path / "metadata.yaml").touch()
    (path / "bag_0.db3").write_text("old")
    return path


def test_an_output_appears_at_the_end_with_ordinary_permissions(tmp_path):
    path = tmp_path / "out.csv"
    with atomic_output(path, force=False) as draft:
        draft.write_text("new")
        assert (draft.suffix, path.exists()) == (".csv", False)
    assert (list(tmp_path.iterdir()), path.read_text()) == ([path], "new")
    (tmp_path / "ordinary").touch()
    assert path.stat().st_mode == (tmp_path / "ordinary").stat().st_mode


@pytest.mark.parametrize("failure", [OSError, KeyboardInterrupt])
def test_a_failure_leaves_the_old_output_and_nothing_else(tmp_path, failure):
    path = tmp_path / "out.csv"
    path.write_text("old")
    with pytest.raises(failure), atomic_output(path, force=True) as draft:
        draft.write_text("half")
        raise failure
    assert (list(tmp_path.iterdir()), path.read_text()) == ([path], "old")


def test_nothing_is_replaced_unasked_even_if_it_appears_meanwhile(tmp_path):
    path = tmp_path / "out.csv"
    with pytest.raises(InputError, match="--force"), atomic_output(path, force=False) as draft:
        draft.write_text("new")
        path.write_text("theirs")
    assert path.read_text() == "theirs"


def test_force_replaces_a_bag_but_no_other_folder(tmp_path):
    bag = make_bag(tmp_path / "bag")
    with atomic_output(bag, force=True) as draft:
        (make_bag(draft) / "bag_0.db3").write_text("new")
    assert (list(tmp_path.iterdir()), (bag / "bag_0.db3").read_text()) == ([bag], "new")
    (bag / "thesis.tex").touch()
    with pytest.raises(InputError, match="more than a bag"):
        check_output(bag, force=True)


def test_an_input_is_refused_under_any_name(tmp_path):
    bag = make_bag(tmp_path / "bag")
    (tmp_path / "soft").symlink_to(bag)
    os.link(bag / "bag_0.db3", tmp_path / "hard.db3")
    for name in ["bag", "soft", "hard.db3", "soft/bag_0.db3", "bag/new.csv", "bag/../bag"]:
        with pytest.raises(InputError, match="would change the input"):
            check_output(tmp_path / name, force=True, inputs=[bag, *bag.iterdir()])
    with pytest.raises(InputError, match="would change the input"):
        check_output(bag, force=True, inputs=[bag / "bag_0.db3"])


def test_places_that_cannot_be_written(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    for name, fault in [("no/a.csv", "does not exist"), ("pipe", "regular"), ("..", "a name")]:
        with pytest.raises(InputError, match=fault):
            check_output(tmp_path / name, force=True)
