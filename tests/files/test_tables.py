import csv

import pytest

from amhf_widgets.files.tables import csv_bytes


@pytest.mark.parametrize("text", ["=1+1", " +1", "-1", "@x", "＝1", "\t1"])
def test_text_that_a_spreadsheet_would_run_is_marked_as_text_and_numbers_are_not(text):
    lines = csv_bytes([text, "a;b"], [[text, -1 / 3]]).decode("utf-8-sig").splitlines()
    assert list(csv.reader(lines, quoting=csv.QUOTE_NONNUMERIC)) == [[f"'{text}", "a;b"], [f"'{text}", -1 / 3]]
