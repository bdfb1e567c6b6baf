"""The lines that say what was read."""

import qcompile
from qcompile.reports.assumptions import what_was_read
from tests.spec.support import MEASURES, saved


def test_borrowers_and_factors_are_counted_and_only_renamed_columns_listed(tmp_path):
    text = "Group,Exposure,PD,Sector,Count\nAsh,5,0.1,oil,1\nAsh,7,0.1,oil,2\n,9,0.2,gas,3\n"
    tape = {"file": saved(tmp_path, text), "columns": {"borrower": "Group"}}
    tape |= {"defaults": {"rho": 0.2}, "exposure_per": "obligor"}
    book = qcompile.reference({"portfolio": tape, "measures": MEASURES}).book
    totals, columns, *_ = what_was_read(book)
    assert totals.startswith("6 obligors")
    assert totals.endswith("That is 4 borrowers on 2 factors.")
    assert columns == "Columns: borrower from Group."
    assert book.columns["exposure"] == "Exposure"
