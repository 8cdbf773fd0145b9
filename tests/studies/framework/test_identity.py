from pathlib import Path

import pytest

from timeflux_reliability.errors import InputError
from timeflux_reliability.studies.framework import Entry, group_by
from timeflux_reliability.studies.framework.cohort import find_recordings
from timeflux_reliability.studies.framework.identity import identify, read_groups
from timeflux_reliability.studies.framework.trials import choose_classes, is_evoked

ROOT = Path("/lab")


def entry(person="ann", session="1", rate=100.0, **labels):
    return Entry(ROOT / "a.edf", person, session, "", ("Cz",), rate, 100.0, labels)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("S001R01.edf", ("S001", "1", "rest")),
        ("S001R03.edf", ("S001", "1", "move left-right")),
        ("S042/S042R12.edf", ("S042", "1", "imagine left-right")),
        ("S001R14.edf", ("S001", "1", "imagine fists-feet")),
        ("sub-07/eeg/sub-07_ses-pre_task-mi_run-2_eeg.vhdr", ("sub-07", "pre", "mi")),
        ("speller64_session2_run1.edf", ("speller64", "2", "")),
        ("gtec_s1_second.edf", ("gtec_s1", "1", "")),
        ("muse_run2.csv", ("muse", "1", "")),
        ("ann/Day 02/run3_raw.fif.gz", ("ann", "2", "")),
        ("monday2.edf", ("monday2", "1", "")),
    ],
)
def test_names_tell_person_session_and_task(name, expected):
    assert identify([ROOT / name]) == {ROOT / name: expected}


def test_namesakes_in_different_folders_are_different_people():
    names = ["ann/session1/mi.edf", "ann/session2/mi.edf", "bob/mi.edf"]
    found = identify([ROOT / name for name in names]).values()
    assert [each[:2] for each in found] == [("ann/mi", "1"), ("ann/mi", "2"), ("bob/mi", "1")]


@pytest.mark.parametrize(("separator", "encoding"), [(",", "utf-8-sig"), (";", "utf-16")])
def test_a_table_overrides(tmp_path, separator, encoding):
    table = tmp_path / "groups.csv"
    table.write_text("File,Person,Session\n\nx/a.edf,'=Zoë,pre\n".replace(",", separator), encoding)
    paths = [ROOT / "x/a.edf", ROOT / "y/a.edf"]
    assert read_groups(table, paths) == {paths[0]: ("=Zoë", "pre", "")}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "needs the columns"),
        ("file,person\na.edf,ann", "matches 2"),
        ("file,person\nb.edf,ann", "names none"),
        ("file,person\nx/a.edf,", "no person"),
    ],
)
def test_a_bad_table_is_explained(tmp_path, text, message):
    (tmp_path / "groups.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        read_groups(tmp_path / "groups.csv", [ROOT / "x/a.edf", ROOT / "y/a.edf"])


def test_folders_are_searched_in_natural_order_without_side_files_or_results(tmp_path):
    wanted = ["a/run2.EDF", "a/run10.edf", "b.vhdr", "live/recording.xdf"]
    others = ["b.eeg", "._b.vhdr", "dataset_description.json", "derivatives/c.fif"]
    for name in [*wanted, *others, "live/run.json", "live/events.csv"]:
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).touch()
    assert find_recordings([tmp_path, tmp_path / "b.vhdr"]) == [tmp_path / n for n in wanted]
    with pytest.raises(InputError, match="no file or folder"):
        find_recordings([tmp_path / "absent"])


def test_only_recordings_that_can_be_pooled_are_grouped():
    entries = [entry(), entry(), entry(rate=200.0), entry("bob"), entry("bob", "2")]
    sizes = {name: len(group) for name, group in group_by(entries, "person", "session").items()}
    assert sizes == {"ann": 2, "ann (a.edf)": 1, "bob session 1": 1, "bob session 2": 1}


def test_classes_and_paradigm_are_inferred_or_asked_for():
    assert choose_classes([entry(T0=15, T1=3, T2=7), entry(T1=3)]) == ["T1", "T2"]
    assert choose_classes([entry(odd=20, usual=80, start=1)]) == ["usual", "odd"]
    assert is_evoked([entry(odd=20, usual=80)], ["usual", "odd"])
    assert not is_evoked([entry(hand=10, foot=10)], ["hand", "foot"])
    with pytest.raises(InputError, match=r"a \(9\), b \(8\), c \(7\).*--classes"):
        choose_classes([entry(a=9, b=8, c=7)])
