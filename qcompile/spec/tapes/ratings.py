"""A file that gives the PD of each rating."""

from pathlib import Path
from typing import Any

import numpy as np

from qcompile import limits
from qcompile.errors import InputError
from qcompile.parsing.document import read_document
from qcompile.parsing.faults import listed, quoted, refuse
from qcompile.parsing.text import read_bytes
from qcompile.parsing.validation import validated
from qcompile.spec.keys import RatingTable, Tape
from qcompile.spec.tapes.formats.sources import open_file
from qcompile.spec.tapes.mapping import Layout, layout_of
from qcompile.spec.tapes.reading import read_rows


def read_ratings(path: Path, horizon: float | None) -> tuple[dict[str, Any], list[str]]:
    """Read a YAML or JSON mapping, or a table with a rating column and a PD column.

    The warnings come second. `horizon` is None where the spec states its own.
    """
    if path.suffix.lower() in (".yaml", ".yml") or (
        path.suffix.lower() == ".json" and not _is_list(path)
    ):
        document = read_document(path)
        return validated(RatingTable, document.data, document), []
    settings = Tape(file=path)
    table = open_file(path, settings)
    found = layout_of(table, settings, rated=True)
    refuse(found.faults)
    if not {"rating", "pd"} <= found.fields.keys():
        raise InputError(
            f"{table.name}: needs columns called rating and pd, but has: {listed(table.headers)}."
        )
    layout = Layout({field: found.fields[field] for field in ("rating", "pd")})
    rows = read_rows(table, layout, settings, horizon)
    if "pd" in rows.vectors:
        raise InputError(
            f"{table.name}: write curves as a mapping, as in {{BBB: {{1: 0.2%, 5: 2%}}}}."
        )
    ratings, pd = rows.labels["rating"], rows.numbers["pd"]
    for field in layout.fields:
        rows.origin.flag(~rows.gives(field), field, lambda _: "the cell is empty")
    repeated = ratings.codes >= 0
    repeated[np.unique(ratings.codes, return_index=True)[1]] = False
    rows.origin.flag(
        repeated, "rating", lambda row: f"{quoted(ratings.names[ratings.codes[row]])} is repeated"
    )
    refuse(rows.origin.faults)
    return dict(zip(ratings.names, pd.tolist(), strict=True)), rows.origin.warnings


def _is_list(path: Path) -> bool:
    head = read_bytes(path, limits.SPEC_BYTES, "table of ratings")[:100]
    return head.lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith(b"[")
