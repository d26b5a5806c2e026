"""What pickles name. New ones name public modules alone, and only this package knows the layouts of older ones."""

from .._validation.storage import RECORD_UPGRADES, UPGRADES
from . import format_1, format_2, format_3
from .old_names import restore_old_names
from .public_names import publish


def prepare_pickling() -> None:
    """Call once, when the package's public names all exist."""
    restore_old_names(publish())
    UPGRADES[1] = format_1.upgrade
    UPGRADES[2] = format_2.upgrade
    UPGRADES[3] = format_3.upgrade
    RECORD_UPGRADES[3] = format_3.upgrade_record
