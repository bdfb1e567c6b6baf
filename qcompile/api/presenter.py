"""How a result shows itself. The means are imported only when it is asked to."""

import os

from qcompile.api.outputs import check_outputs
from qcompile.files import Output, keep_apart, replacing
from qcompile.results import Readiness, Result, Run


class Presenter:
    def notebook_html(self, result: Result) -> str:
        from qcompile.reports.notebook import notebook_html

        return notebook_html(result)

    def write_page(self, result: Result, path: str | os.PathLike[str]) -> None:
        """A bad path fails before the work starts."""
        from qcompile.pricing.completion import complete
        from qcompile.reports.page import page_html

        _check(result, Output("--html", path))
        with replacing(path) as stream:
            stream.write(page_html(result, complete(result)))

    def write_parts(self, result: Result, path: str | os.PathLike[str]) -> None:
        from qcompile.reports.contributions import write_parts

        _check(result, Output("--parts", path))
        write_parts(result, path)

    def readiness_html(self, result: Readiness) -> str:
        from qcompile.reports.readiness import readiness_notebook_html

        return readiness_notebook_html(result)

    def write_readiness(self, result: Readiness, path: str | os.PathLike[str]) -> None:
        from qcompile.reports.readiness import readiness_html

        keep_apart(result._inputs, [Output("--html", path)])
        with replacing(path) as stream:
            stream.write(readiness_html(result))


def _check(result: Result, output: Output) -> None:
    assert result._problem
    journal = result.device.journal if isinstance(result, Run) and result.device else None
    check_outputs(result._problem, Output("--journal", journal), output)
