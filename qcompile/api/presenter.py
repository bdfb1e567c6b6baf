"""How a result shows itself. The means are imported only when it is asked to."""

import os

from qcompile.files import replacing
from qcompile.results import Result


class Presenter:
    def notebook_html(self, result: Result) -> str:
        from qcompile.reports.notebook import notebook_html

        return notebook_html(result)

    def write_page(self, result: Result, path: str | os.PathLike[str]) -> None:
        """A bad path fails before the work starts."""
        from qcompile.pricing.completion import complete
        from qcompile.reports.page import page_html

        with replacing(path) as stream:
            stream.write(page_html(result, complete(result)))
