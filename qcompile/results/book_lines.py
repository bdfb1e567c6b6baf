"""The words in which the console and the page say what portfolio was read."""

import re
from collections.abc import Iterator

from qcompile.phrases import counted
from qcompile.results.base import BookSummary


def portfolio_lines(book: BookSummary, totals: str) -> Iterator[str]:
    """Yield `totals` with the borrowers and factors, then the renamed columns and the notes."""
    if book.borrowers is not None and book.factors is not None:
        totals += (
            f" That is {counted(book.borrowers, 'borrower')} on {counted(book.factors, 'factor')}."
        )
    yield totals
    renamed = [
        f"{field} from {header}"
        for field, header in (book.columns or {}).items()
        if re.sub(r"[ -]", "_", header.casefold()) != field
    ]
    if renamed:
        yield f"Columns: {', '.join(renamed)}."
    yield from book.notes
