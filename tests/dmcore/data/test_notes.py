"""Notes are strings that know their file."""

import pickle

import numpy as np

from dmcore.data import Losses, read_losses


def test_a_note_keeps_its_file_apart_from_its_text(tmp_path):
    path = tmp_path / "q1: fire.csv"
    path.write_text("fire,flood\n1,5\n2,\n4,3\n")
    losses = pickle.loads(pickle.dumps(read_losses(path)))
    (warning,) = losses.warnings
    assert warning.source == str(path)
    assert warning.text.startswith("Dropped 1 row")
    assert warning == f"{path}: {warning.text}"
    assert (losses.notes[-1].source, losses.notes[-1].text) == ("", losses.notes[-1])


def test_plain_strings_become_notes():
    (note,) = Losses(("fire",), np.ones((2, 1)), notes=("By hand: two rows.",)).notes
    assert (note.source, note.text) == ("", "By hand: two rows.")
