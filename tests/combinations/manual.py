"""Writes the table of what combines for the manual: python -m tests.combinations.manual"""

from pathlib import Path

from prepivot_sklearn._combinations.cells import Cell, Family, Layout, Question
from prepivot_sklearn._combinations.table import REFUSALS, Default, default_of, refusal_of

PATH = Path(__file__).parents[2] / "docs" / "combinations.txt"
SHORT_NAMES = {
    Default.WELCH: "W",
    Default.ANOVA_TYPE: "A",
    Default.GUARDED_GAUSSIAN: "G",
    Default.ITSELF: "I",
    Default.ONLY_EXACT: "E",
}


def entry(family, layout, question):
    refusal = refusal_of(Cell(family, layout, question))
    if refusal:
        return f"no ({REFUSALS.index(refusal) + 1})"
    several = question in (Question.GROUPS, Question.FACTORIAL)
    return f"**{SHORT_NAMES[default_of(family, [layout], several)]}**"


def grid(title, header, rows):
    lines = [",".join(f'"{cell}"' for cell in row) for row in [header, *rows]]
    body = "".join(f"   {line}\n" for line in lines)
    return f"{title}\n{'-' * len(title)}\n\n.. csv-table::\n   :header-rows: 1\n   :stub-columns: 1\n\n{body}"


def scope(refusal):
    """The cells that a refusal covers, in words."""
    parts = []
    for values in refusal[1:]:
        if not values or len(values) == len(type(values[0])):
            continue
        others = [value for value in type(values[0]) if value not in values]
        parts.append(f"all but {others[0].value}" if len(others) == 1 else ", ".join(value.value for value in values))
    return " × ".join(parts)


def text():
    def question_for(layout):
        return Question.FACTORIAL if layout is Layout.REPEATED else Question.DIFFERENCE

    by_test = [[layout.value, *(entry(Family.MEAN, layout, question) for question in Question)] for layout in Layout]
    by_parameter = [
        [family.value, *(entry(family, layout, question_for(layout)) for layout in Layout)] for family in Family
    ]
    reasons = "".join(f"{i}. *{scope(refusal)}.* {refusal.reason}\n" for i, refusal in enumerate(REFUSALS, 1))
    sections = [
        grid("Designs and tests, for means", ["", *(question.value for question in Question)], by_test),
        grid("Parameters and designs", ["", *(layout.value for layout in Layout)], by_parameter),
        f"What is refused, and why\n------------------------\n\n{reasons}",
    ]
    return "\n".join(sections)


if __name__ == "__main__":
    PATH.write_text(text(), encoding="utf-8")
