"""A result as one page that needs no script and no network."""

from qcompile.exhibits import Completion
from qcompile.reports.answer import answer_table, headline, outlook, remarks
from qcompile.reports.assumptions import assumptions
from qcompile.reports.book_charts import book_charts
from qcompile.reports.render import render
from qcompile.reports.sections import section_of
from qcompile.reports.wording import meaning
from qcompile.results import Estimate, Result


def page_html(result: Result, done: Completion) -> str:
    problem = done.problem
    meanings = {m.name: meaning(m, done.phrases[m.name]) for m in problem.measures}
    own = {each.name: each for each in getattr(result, "measures", ())}
    target = result.target if isinstance(result, Estimate) else "ft"
    return render(
        "report.html",
        result=result,
        target=target,
        headline=headline(result, meanings),
        outlook=" ".join(outlook(list(done.builds.values()), len(problem.measures))),
        remarks=" ".join(remarks(result)),
        answers=answer_table(result),
        book_charts=book_charts(done),
        sections=[
            section_of(m.name, meanings[m.name], own.get(m.name), target, done)
            for m in done.detailed
        ],
        assumptions=assumptions(result, problem, done),
    )
