"""The formats of pickles. New ones name only public modules, and only this package knows the layouts of older ones."""

import copyreg

from .._numerics.types import Unchecked
from .._validation.storage import RECORD_UPGRADES, UPGRADES
from ..pickling import public_objects, rebuild
from . import format_1, format_2, format_3
from .old_names import restore_old_names

# From this protocol on, an object reduces to its class, the arguments of ``__new__``, and its state.
_NEW_OBJECT_PROTOCOL = 2


def prepare_pickling() -> None:
    """Register the public classes and the upgrades. Call this once, when the package's public names all exist."""
    public = public_objects()
    # A registration covers one class exactly, so a user's subclass is pickled under its own name.
    for item in public.values():
        if isinstance(item, type) and not issubclass(item, BaseException):
            copyreg.pickle(item, _reduce_by_public_name)
    restore_old_names(public)
    UPGRADES[1] = format_1.upgrade
    UPGRADES[2] = format_2.upgrade
    UPGRADES[3] = format_3.upgrade
    RECORD_UPGRADES[3] = format_3.upgrade_record


def _reduce_by_public_name(instance: Unchecked) -> Unchecked:
    """The instance's usual reduction, with its class given by name and not by the module that defines it."""
    _, (cls, *arguments), *state = instance.__reduce_ex__(_NEW_OBJECT_PROTOCOL)
    return rebuild, (cls.__name__, *arguments), *state
