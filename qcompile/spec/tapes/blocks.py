"""Tables that stand side by side under one header row."""

from collections import Counter

from qcompile.spec.tapes.headers import folded, meaning
from qcompile.spec.tapes.table import Table


def beside(table: Table, anchor: int | None) -> set[int]:
    """The columns that seem to be of another table than the column `anchor` is.

    An empty column or a repeated header starts a block. That is another table if it has another
    height, or repeats a header over other cells. A mere spacer does neither.
    """
    if table.head is None or len(blocks := _blocks(table)) < 2:
        return set()
    fields = [sum(bool(meaning(table.headers[i]).field) for i in block) for block in blocks]
    main = next((b for b in blocks if anchor in b), blocks[fields.index(max(fields))])
    return {
        i for block in blocks if block is not main and _differ(table, main, block) for i in block
    }


def _blocks(table: Table) -> list[list[int]]:
    blocks: list[list[int]] = [[]]
    seen: set[str] = set()
    for index, header in enumerate(table.headers):
        is_gap = not header and not any(table.sample(index))
        is_last = not any(table.headers[index + 1 : index + 2])
        if is_gap or (folded(header) in seen and meaning(header).field and not is_last):
            blocks.append([])
            seen = set()
        if not is_gap:
            blocks[-1].append(index)
            seen.add(folded(header))
    return [block for block in blocks if block]


def _differ(table: Table, main: list[int], other: list[int]) -> bool:
    own = {folded(table.headers[index]): index for index in main if table.headers[index]}
    twins = [(own[name], i) for i in other if (name := folded(table.headers[i])) in own]
    if twins:
        return any(table.sample(first) != table.sample(second) for first, second in twins)
    return len(other) > 1 and _height(table, main) != _height(table, other)


def _height(table: Table, block: list[int]) -> int:
    """The number of rows in which most of a block's columns are filled."""
    filled = Counter(row for i in block for row, cell in enumerate(table.sample(i)) if cell)
    return sum(2 * cells > len(block) for cells in filled.values())
