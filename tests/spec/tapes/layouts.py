"""Seeded clean books, and the ways in which people lay them out."""

import csv
import random
from dataclasses import dataclass, field

import openpyxl

GRADES = [0.0003, 0.001, 0.0025, 0.005, 0.01, 0.02, 0.03, 0.05, 0.1]
NAMES = ["Quillon", "Marrowby", "Tessaly", "Ashgrove", "Wren Capital", "Max", "Summit", "Allard"]
AMOUNTS = {
    "cents": lambda rng: round(rng.lognormvariate(11, 1), 2),
    "whole": lambda rng: rng.randint(1000, 900_000),
    "thousands": lambda rng: 1000 * rng.randint(1, 500),
    "round": lambda rng: 100 * rng.randint(1, 10),
    "few": lambda rng: rng.choice([50, 100, 150, 200, 250, 500]),
    "units": lambda rng: rng.randint(1, 5),
}


@dataclass
class Sheet:
    """Rows of (name, exposure, PD, LGD), and what a layout has put round them."""

    rows: list[list]
    header: list[str] | None = field(default_factory=lambda: ["Name", "EAD", "PD", "LGD"])
    titles: list[list] = field(default_factory=list)
    settings: dict = field(default_factory=lambda: {"defaults": {"rho": 0.2}})
    hidden: list[int] = field(default_factory=list)
    merged: list[int] = field(default_factory=list)
    pd_format: str | None = None

    def saved(self, folder, as_workbook=False):
        """The portfolio's settings, for the sheet as a file in `folder`."""
        above = [*self.titles, *filter(None, [self.header])]
        if not (as_workbook or self.hidden or self.merged or self.pd_format):
            with (folder / "tape.csv").open("w", newline="", encoding="utf-8") as stream:
                csv.writer(stream).writerows([*above, *self.rows])
            return {"file": folder / "tape.csv"} | self.settings
        book, first = openpyxl.Workbook(), len(above) + 1
        for row in [*above, *self.rows]:
            book.active.append([None if cell == "" else cell for cell in row])
        for row in self.hidden:
            book.active.row_dimensions[first + row].hidden = True
        for row in self.merged:
            book.active.merge_cells(f"D{first + row}:D{first + row + 1}")
        for row in range(len(self.rows)) if self.pd_format else ():
            book.active[f"C{first + row}"].number_format = self.pd_format
        book.save(folder / "tape.xlsx")
        return {"file": folder / "tape.xlsx"} | self.settings


def book(rng: random.Random, least: int = 2) -> Sheet:
    amount = AMOUNTS[rng.choice(list(AMOUNTS))]
    pd = rng.choice(
        [
            lambda: rng.choice(GRADES),
            lambda: rng.choice([0.01, 0.02, 0.03]),
            lambda: round(rng.uniform(0.001, 0.08), 4),
        ]
    )
    lgds = rng.choice([[0.45], [0.25, 0.45, 0.6], [0.4, 0.5, 0.6]])
    size = rng.choice([rng.randint(least, 9), rng.randint(10, 60)])
    stems = rng.choice([["Loan"], NAMES])
    names = [f"{rng.choice(stems)} {i + 1}" for i in range(size)]
    return Sheet([[name, amount(rng), pd(), rng.choice(lgds)] for name in names])


def clean(rng: random.Random) -> Sheet:
    """A book that needs no remark. In many, a round loan is the sum of its neighbours."""
    sheet = book(rng)
    rows = sheet.rows
    if len(rows) > 2 and all(row[1] % 50 == 0 for row in rows) and rng.random() < 0.6:
        at = rng.choice([len(rows) - 1, rng.randrange(2, len(rows))])
        rows[at][1] = sum(row[1] for row in rows[rng.choice([0, at - 2]) : at])
    if rng.random() < 0.1:
        rng.choice(rows)[0] = rng.choice(["Total SA", "Total Freight Ltd", "Sum Holdings"])
    elif rng.random() < 0.1:
        sheet.settings["defaults"]["lgd"] = 0.45
        for row in rng.sample(rows[1:], len(rows) // 4):
            row[3] = ""
    extras = {
        "Currency": lambda: "EUR",
        "Maturity": lambda: f"{rng.randint(2027, 2030)}-06-30",
        "Date": lambda: f"{rng.randint(2019, 2023)}-0{rng.randint(1, 9)}-01",
        "Region": lambda: rng.choice(["North", "South"]),
    }
    for header in rng.sample(list(extras), rng.randint(0, 2)):
        _add_column(sheet, header, [extras[header]() for _ in rows])
    if rng.random() < 0.2:
        sheet.titles = [[rng.choice(["Loan book, June", "Inputs to the 99.9% VaR, in EUR"])], []]
    if rng.random() < 0.15:
        sheet.header, sheet.rows = sheet.header[1:], [row[1:] for row in rows]
    return sheet


def _add_column(sheet, header, cells):
    sheet.header.append(header)
    for row, cell in zip(sheet.rows, cells, strict=True):
        row.append(cell)


def _sum_of(rows, label, rng):
    total = round(sum(row[1] for row in rows), 2)
    pd, lgd = (round(sum(row[1] * row[i] for row in rows) / total, 5) for i in (2, 3))
    if rng.random() < 0.3:
        return [label, total, "", ""]
    return [label, round(total), pd, lgd]


def _scale_pds(sheet, factor):
    for row in sheet.rows:
        row[2] = round(row[2] * factor, 8)


def unit_in_header(sheet, rng):
    words = {"Prozent": 100, "pour cent": 100, "w procentach": 100, "百分比": 100, "‰": 1e3}
    words |= {"per 1,000": 1e3, "promille": 1e3, "puntos básicos": 1e4, "Basispunkte": 1e4}
    word = rng.choice(list(words))
    sheet.header[2] = f"PD ({word})"
    _scale_pds(sheet, words[word])


def unit_in_caption(sheet, rng):
    text = rng.choice(["PDs in percent", "Amounts in EUR; PD in %", "Alle Angaben in Prozent"])
    _scale_pds(sheet, 100)
    if rng.random() < 0.7:
        sheet.titles = [[text]] if rng.random() < 0.7 else [["", "EUR", "%", ""]]
    else:
        sheet.rows += [[], [text]]


def unit_in_format(sheet, rng):
    sheet.pd_format, factor = rng.choice([('0.00"%"', 100), ("0.0\\‰", 1e3), ('0 "bp"', 1e4)])
    _scale_pds(sheet, factor)


def other_horizon(sheet, rng):
    if rng.random() < 0.7:
        sheet.header[2] = f"PD ({rng.choice(['5-year', '3 Jahre', '5 ans', 'lifetime', '5年'])})"
    else:
        sheet.titles = [["Five-year cumulative PDs"]]
    _scale_pds(sheet, 4)


def subtotals(sheet, rng):
    cuts = [0, *rng.sample(range(2, len(sheet.rows) - 1, 2), 1), len(sheet.rows)]
    label, above = rng.choice(["", "Total Corporate", "Yhteensä", "小計"]), rng.random() < 0.3
    groups = [sheet.rows[cuts[i] : cuts[i + 1]] for i in range(2)]
    sums = [[_sum_of(group, label, rng)] for group in groups]
    pairs = zip(sums, groups, strict=True) if above else zip(groups, sums, strict=True)
    sheet.rows = [row for first, second in pairs for row in (*first, *second)]
    sheet.settings["defaults"] |= {"pd": 0.02, "lgd": 0.45}


def total(sheet, rng):
    row = _sum_of(sheet.rows, rng.choice(["", "Portfolio", "All loans", "Razem", "Summe"]), rng)
    sheet.rows.insert(rng.choice([0, len(sheet.rows)]), row)
    sheet.settings["defaults"] |= {"pd": 0.02, "lgd": 0.45}


def summary(sheet, rng):
    amounts = [row[1] for row in sheet.rows]
    lines = [["Number of loans", len(amounts)], ["Obergrenze", 5000], ["Largest", max(amounts)]]
    lines.append(["Average", sum(amounts) / len(amounts), 0.02, 0.4])
    sheet.rows += [[]] * rng.randint(0, 1) + rng.sample(lines, rng.randint(1, 2))
    sheet.settings["defaults"] |= {"pd": 0.02, "lgd": 0.45}


def table_below(sheet, rng):
    header = rng.choice([["Run", "Mean", "Share", "Cover"], sheet.header])
    sheet.rows += [[], ["Last year"], header, ["old", 35, 0.2, 0.5], ["new", 41, 0.3, 0.5]]


def table_beside(sheet, rng):
    side = [["", f"G{i}", GRADES[i]] for i in range(rng.randint(2, 3))]
    sheet.header = ["Name", "EAD", "Grade", "LGD", "", "Grade", "PD"]
    sheet.rows = [[*row, *(side[i : i + 1] or [[]])[0]] for i, row in enumerate(sheet.rows)]
    sheet.settings["defaults"]["pd"] = 0.02


def pasted_twice(sheet, rng):
    start = rng.randrange(len(sheet.rows) - 1)
    sheet.rows += sheet.rows[start : start + rng.randint(2, len(sheet.rows))]


def two_dates(sheet, rng):
    dates = rng.choice([("2024-03", "2024-06"), ("31.12.2023", "31.12.2024"), ("Q1 24", "Q2 24")])
    earlier = [[name, amount + 7, *rest, dates[0]] for name, amount, *rest in sheet.rows]
    sheet.header.append(rng.choice(["Date", "Stichtag", "Päivä"]))
    sheet.rows = earlier + [[*row, dates[1]] for row in sheet.rows]


def pools(sheet, rng):
    counts = [rng.randint(2, 90) for _ in sheet.rows]
    _add_column(sheet, rng.choice(["Count", "Number of loans", "Anzahl"]), counts)
    for row in sheet.rows:
        row[1] = round(row[1] * row[-1], 2)


def facilities(sheet, rng):
    row = rng.choice(sheet.rows)
    row[1] /= 2
    sheet.rows.insert(rng.randrange(len(sheet.rows)), list(row))


def currencies(sheet, rng):
    codes = ["EUR"] * len(sheet.rows)
    at = rng.randrange(len(codes))
    codes[at], sheet.rows[at][1] = "JPY", sheet.rows[at][1] * 160
    if rng.random() < 0.6:
        _add_column(sheet, rng.choice(["Ccy", "Währung", "Raha"]), codes)
        return
    for row, code in zip(sheet.rows, codes, strict=True):
        row[1] = f"{row[1]} {code}"


def merged_cells(sheet, rng):
    sheet.merged = [
        i for i in range(0, len(sheet.rows) - 1, 2) if sheet.rows[i][3] == sheet.rows[i + 1][3]
    ]
    sheet.settings["defaults"]["lgd"] = 0.1


def filtered(sheet, rng):
    sheet.hidden = [rng.randrange(len(sheet.rows))]
    sheet.rows.insert(sheet.hidden[0], ["Repaid", 777, 0.04, 0.5])


def footnotes(sheet, rng):
    row, mark = rng.choice(sheet.rows), rng.choice(["¹", "²⁾", "*", " (1)", "[a]", "①"])
    column = rng.randint(1, 3)
    row[column] = f"{row[column]}{mark}"
    sheet.rows.append([f"{mark.strip()} estimated"])


def no_header(sheet, rng):
    sheet.header = None
    sheet.settings["columns"] = {"exposure": 2, "pd": 3, "lgd": 4}


LAYOUTS = [
    *(unit_in_header, unit_in_caption, unit_in_format, other_horizon, subtotals, total, summary),
    *(table_below, table_beside, pasted_twice, two_dates, pools, facilities, currencies),
    *(merged_cells, filtered, footnotes, no_header),
]
