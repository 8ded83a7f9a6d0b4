"""A character that a word processor puts into a model file is named."""

import pytest

from dmcore import InputError, Model


def test_a_curly_quote_is_named_and_letters_in_text_are_not(tmp_path):
    path = tmp_path / "model.toml"
    text = '# Gebäude\nname = """Zürich\n"é" """\nmeasure = \N{LEFT DOUBLE QUOTATION MARK}avar"\n'
    path.write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match="Line 4 has a left double quotation mark"):
        Model.load(path)
