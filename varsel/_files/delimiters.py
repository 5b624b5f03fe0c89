"""How the lines of a text file are parted into cells."""

import csv
from collections import Counter

from varsel._files.numbers import is_number


def delimiter_of(lines: list[str]) -> str:
    """The one that splits the most lines alike. A comma comes last, as it may be a decimal mark beside any other."""

    def evenness(delimiter: str) -> tuple[float, bool]:
        """And whether the first line agrees. It may be a title, or lack the name of the row names."""
        try:
            widths = [len(row) for row in csv.reader(lines, delimiter=delimiter, skipinitialspace=True) if any(row)]
        except csv.Error:  # a field is too long
            return 0, False
        below = widths[len(widths) > 2 :]
        width, count = Counter(below[::-1]).most_common(1)[0] if below else (0, 0)
        return (round(count / len(below), 1), widths[0] == width) if width > 1 else (0, False)

    scores = {delimiter: evenness(delimiter) for delimiter in "\t;|, "}
    best = max("\t;|,", key=scores.__getitem__)
    share, spaces = scores[best][0], scores[" "][0]
    if share < 0.5 or (best == "," and spaces > share):
        best = " " if spaces >= 0.9 else best if share else ","
    # Under one bare name, 1,5 and New York are single values.
    name, *below = [line for line in lines if line] or [""]
    if below and not set(name) & {best, '"'}:
        if best == "," and all(is_number(line) or "," not in line for line in below):
            return "\t"
        if best == " " and not any(is_number(line.rpartition(" ")[2]) for line in below):
            return "\t"
    return best
