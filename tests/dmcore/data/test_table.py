"""A table as it stands, for components."""

import numpy as np
import pytest

from dmcore import InputError
from dmcore.data import read_table


@pytest.mark.parametrize(
    "content",
    [
        ",A,B,C\nA,1\nB,0.5,1\nC,0.2,0.3,1\n",
        "Agreed in 2024\n\n;A;B;C\nA;;;\nB;0,5;;\nC;0,2;0,3;\n",
    ],
)
def test_a_triangle_keeps_its_blanks(save, content):
    table = read_table(save(content))
    assert (table.names[1:], table.text(1), table.warnings) == (("A", "B", "C"), ["A", "B", "C"], ())
    np.testing.assert_array_equal(table.numbers("a")[1:], [0.5, 0.2])
    assert np.isnan(table.numbers("B")[0])


def test_rows_of_words_are_data_and_errors_name_the_line(save):
    table = read_table(save("Risks\nName,Family,CV\nCat,empirical,\nMotor,gamma,10%\nSource: pricing\n"))
    assert (table.text("name"), table.lines, table.numeric) == (["Cat", "Motor"], (3, 4), ("CV",))
    assert (table.find("sd", "cv"), table.find("sd"), table.numbers("cv")[1]) == ("CV", None, 0.1)
    with pytest.raises(InputError, match=r"data.csv: Line 3, CV: The value is missing"):
        table.numbers("cv", complete=True)
    with pytest.raises(InputError, match="Did you mean 'Family'"):
        table.text("Famly")
