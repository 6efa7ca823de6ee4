"""Finding the table among a file's titles, notes and footers."""

import re
from collections import Counter
from dataclasses import dataclass, field

from mcsim.core.exceptions import InputError
from mcsim.data.cells import Cell, Grid, Kind, as_text, check_extent, kind, quoted
from mcsim.data.reading import Reading

_SUMMARY = re.compile(r"(total|sum|mean|average|source|notes?)\b", re.IGNORECASE)


@dataclass(frozen=True)
class Layout:
    """A rectangular table. Each heading lists its column's header cells from the top down.

    Attributes
    ----------
    other_names : dict
        By column, what it answers to if no heading does.
    own_lines, shape : dict, str
        For a long or wide file: by column, where its cells were; and how to name a column.
    """

    headings: list[list[str]]
    rows: list[list[Cell]]
    lines: list[int]
    notes: list[str]
    other_names: dict[int, set[str]] = field(default_factory=dict)
    own_lines: dict[int, list[int]] = field(default_factory=dict)
    shape: str = ""

    @property
    def names(self) -> list[str]:
        return [" ".join(heading) for heading in self.headings]


def find_layout(grid: Grid, reading: Reading) -> Layout:
    """Separate the header and the observations from everything else."""
    return _Finder(grid, reading).layout()


class _Finder:
    def __init__(self, grid: Grid, reading: Reading) -> None:
        self.grid, self.rows, self.notes = grid, grid.rows, list(grid.notes)
        self.given = reading.header
        self.kinds = [
            [Kind.MISSING if cell and cell in reading.missing else kind(cell) for cell in row]
            for row in grid.rows
        ]
        balance: Counter[int] = Counter()
        for kinds in self.kinds:
            if Kind.VALUE in kinds:
                for column, found in enumerate(kinds):
                    balance[column] += (found is Kind.VALUE) - (found is Kind.TEXT)
        self.numeric = sorted(column for column, excess in balance.items() if excess > 0)
        if not self.numeric:
            raise InputError(
                f"{grid.label} has no column of numbers. Check the file, --separator and --sheet."
            )
        self.filled = [r for r, row in enumerate(self.rows) if any(cell != "" for cell in row)]

    def layout(self) -> Layout:
        header = self._header()
        body = self._body(header)
        if not body:
            raise InputError(f"{self.grid.label} has no data below its header. Check --header.")
        headings = self._headings(header, body)
        self._check_widths(len(headings), body)
        check_extent(self.grid.label, len(body), len(headings))
        rows = [(self.rows[r] + [""] * len(headings))[: len(headings)] for r in body]
        return Layout(headings, rows, [self.grid.lines[r] for r in body], self.notes)

    def _kinds(self, r: int) -> list[Kind]:
        """What a row holds in the columns of numbers and dates."""
        kinds = self.kinds[r]
        return [kinds[column] if column < len(kinds) else Kind.BLANK for column in self.numeric]

    def _lead(self, r: int) -> str:
        return "".join(map(as_text, self.rows[r][self.numeric[0] :][:1]))

    def _names_columns(self, r: int) -> bool:
        kinds = self._kinds(r)
        named = [found is not Kind.BLANK for found in kinds]
        wide = any(named[1:]) or len(named) == 1
        return Kind.TEXT in kinds and kinds[0] is not Kind.VALUE and wide

    def _header(self) -> int:
        if self.given == 0:
            return -1
        if self.given is not None:
            if self.given not in self.grid.lines:
                raise InputError(f"{self.grid.label} has no row {self.given}. Check --header.")
            return self.grid.lines.index(self.given)
        header = None
        for r in self.filled:
            kinds = self._kinds(r)
            title = kinds[0] is Kind.TEXT or set(kinds[1:]) == {Kind.BLANK}  # Such as "2024".
            if self._names_columns(r):
                # Names can be numbers, but under a full row of names this is a faulty observation.
                above = [] if header is None else self._kinds(header)
                if Kind.VALUE in kinds and header == r - 1 and set(above) == {Kind.TEXT}:
                    return r - 1
                header = r
            elif header is not None and Kind.VALUE in kinds and not title:
                return header
        raise InputError(
            f"{self.grid.label} has no row of column names above its numbers. Give the row with "
            "--header (0 calls the columns V1, V2, ...), or check --separator and --decimal."
        )

    def _body(self, header: int) -> list[int]:
        below = [r for r in self.filled if r > header]
        body: list[int] = []
        words: list[int] = []
        for r in below:
            kinds = self._kinds(r)
            if self._is_aside(header, r) or (Kind.VALUE not in kinds and Kind.TEXT in kinds):
                words.append(r)
            elif set(kinds) != {Kind.BLANK} or len(self.numeric) == 1:
                if words and body and self._starts_table(header, body, words, r):
                    break
                body += [*self._among_data(header, words), r]
                words = []
        while body and self._is_footer(body[-1]):
            body.pop()
        if body and (rest := [r for r in below if r > body[-1]]):
            first = next(cell for cell in self.rows[rest[0]] if cell != "")
            self.notes.append(
                f"{self.grid.label}: left out {len(rest)} row(s) below the table, from row "
                f"{self.grid.lines[rest[0]]} ({quoted(first)})."
            )
        return body

    def _is_aside(self, header: int, r: int) -> bool:
        """Whether a row is a comment, or the header over again."""
        row = self.rows[r]
        return str(row[0]).startswith("# ") or (header >= 0 and row == self.rows[header])

    def _is_footer(self, r: int) -> bool:
        first = as_text(self.rows[r][0])
        worded = self._kinds(r)[0] is Kind.TEXT and re.match(r"\W*[^\W\d]{3}", self._lead(r))
        # A word beside a full row of numbers, right below the rest, is a faulty observation.
        joined = set(self._kinds(r)[1:]) == {Kind.VALUE} and Kind.VALUE in self._kinds(r - 1)
        return bool((worded and not joined) or _SUMMARY.match(first))

    def _starts_table(self, header: int, body: list[int], words: list[int], r: int) -> bool:
        """Whether the words before row `r` head another table, rather than a new page of this."""
        if len(self.numeric) == 1 or not self._names_columns(words[-1]):
            return False
        if header >= 0 and self.rows[words[-1]] == self.rows[header]:
            restarts = self._lead(r) == self._lead(body[0])
            return len(words) > 1 and (restarts or len(self._lead(r)) != len(self._lead(body[-1])))
        return words[0] > body[-1] + 1 or len(words) > 1

    def _among_data(self, header: int, words: list[int]) -> list[int]:
        """Skip remarks and repeated headers. Keep what may be an observation, to be refused."""
        kept = []
        for r in words:
            remark = len(self.numeric) > 1 and set(self._kinds(r)[1:]) == {Kind.BLANK}
            if remark or self._is_aside(header, r):
                self.notes.append(
                    f"{self.grid.label}: left out row {self.grid.lines[r]} "
                    f"({quoted(self._lead(r))}), which holds no observation."
                )
            else:
                kept.append(r)
        return kept

    def _headings(self, header: int, body: list[int]) -> list[list[str]]:
        width = max(len(self.rows[r]) for r in body)
        if header < 0:
            return [[f"V{number}"] for number in range(1, width + 1)]
        headings = [[as_text(cell)] if cell != "" else [] for cell in self.rows[header]]
        if self.grid.separator is None:
            headings += [[] for _ in range(width - len(headings))]
        if headings and headings[0]:
            headings[0] = [headings[0][0].removeprefix("# ")]
        for r in range(header - 1, max(header - 9, -1), -1):
            row = self.rows[r]
            aligned = self.grid.separator is None or len(row) == len(headings)
            if self.given or not aligned or not self._names_columns(r) or len(self.numeric) == 1:
                break
            for heading, cell in zip(headings, row, strict=False):
                if cell != "" and len(heading) in (0, header - r):
                    heading.insert(0, as_text(cell))
        if (depth := max(map(len, headings), default=0)) > 1:
            self.notes.append(
                f"{self.grid.label}: took the {depth} rows down to row {self.grid.lines[header]} "
                "as the header."
            )
        # R and French's text files leave the column of row labels out of the header.
        if self.grid.separator and {len(self.rows[r]) for r in body} == {len(headings) + 1}:
            counted = all(self.rows[r][0] == str(n) for n, r in enumerate(body, 1))
            if self.rows[body[0]][-1] != "" and (counted or self.grid.separator == " "):
                headings.insert(0, [])
        return headings

    def _check_widths(self, width: int, body: list[int]) -> None:
        """A cell too many or too few would move numbers into their neighbours' columns."""
        if self.grid.separator is None:
            return
        usual = Counter(len(self.rows[r]) for r in body).most_common(1)[0][0]
        named = max(self.numeric) + 1
        for r in body:
            row = self.rows[r]
            spills = any(cell != "" for cell in row[width:]) or len(row) > max(usual, width)
            if spills or len(row) < min(width, named):
                raise InputError(
                    f"{self.grid.label}, row {self.grid.lines[r]} has {len(row)} cell(s), but the "
                    f"header has {width}. Check --separator and --header, quote numbers that hold "
                    "the separator, and write NA for a missing value."
                )
