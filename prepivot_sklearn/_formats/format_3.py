"""The upgrade from format 3 to format 4. Each change to what a pickle holds is one line in a table here.

Three changes need no line: a new constructor argument with a default, a new field of a record with a default, and a
record's move to another module.
"""

from collections.abc import Callable

from .._validation.storage import State, Stored
from . import format_2

#: Each renamed record, as ``"Old": "New"``. With None for a record that is gone, it opens as a dict of its fields.
RENAMED_RECORDS: dict[str, str | None] = {}

#: Each renamed field, as ``"Record.old": "new"``, under the record's old name. None drops the field.
RENAMED_FIELDS: dict[str, str | None] = {}

#: Each renamed attribute, as ``"Class.old": "new"``, where the class may be a base class. None drops the attribute.
RENAMED_ATTRIBUTES: dict[str, str | None] = {}

#: Any other change to a record, as ``"Record": function``, under its old name. The function edits the renamed fields.
RECORD_STEPS: dict[str, Callable[[State], None]] = {}

#: Any other change to an object, as ``"Class": function``. The function edits the renamed attributes.
OBJECT_STEPS: dict[str, Callable[[State], None]] = {}


def upgrade_record(name: str, fields: State) -> str | None:
    """Edit a record's fields in place, and return the record's new name."""
    _apply(name, fields, RENAMED_FIELDS, RECORD_STEPS)
    return RENAMED_RECORDS.get(name, name)


def upgrade(instance: Stored) -> None:
    """Edit an object's attributes in place. The records and objects among them are upgraded already."""
    format_2.upgrade(instance)
    for base in filter(format_2.is_ours, reversed(type(instance).__mro__)):
        _apply(base.__name__, vars(instance), RENAMED_ATTRIBUTES, OBJECT_STEPS)


def _apply(owner: str, state: State, renamed: dict[str, str | None], steps: dict[str, Callable[[State], None]]) -> None:
    moved = {renamed[f"{owner}.{old}"]: state.pop(old) for old in list(state) if f"{owner}.{old}" in renamed}
    state.update({new: value for new, value in moved.items() if new is not None})
    if owner in steps:
        steps[owner](state)
