"""Pass named tuples between compiled functions by reference.

numba passes them by value, which for the search's state is some two hundred words a call, and a third of a move's time.
A reference has the tuple's attributes, and lives until its kernel returns.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, TypeVar

from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, intrinsic, lower_getattr_generic, models, register_model

State = TypeVar("State")


class _Reference(types.Type):
    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(f"&{target.instance_class.__name__}")

    @property
    def key(self) -> Any:
        return self.target

    def field(self, name: str) -> Any:
        """Give a field's type. A tuple within a tuple is a reference too."""
        kind = self.target[self.target.fields.index(name)]
        return _Reference(kind) if isinstance(kind, types.BaseNamedTuple) else kind


@register_model(_Reference)
class _Pointer(models.PrimitiveModel):
    def __init__(self, manager: Any, reference: _Reference) -> None:
        super().__init__(manager, reference, manager.lookup(reference.target).get_value_type().as_pointer())


@infer_getattr
class _Fields(AttributeTemplate):
    key = _Reference

    def generic_resolve(self, reference: _Reference, name: str) -> Any:  # type: ignore[override]
        return reference.field(name) if name in reference.target.fields else None


@lower_getattr_generic(_Reference)
def _load_field(context: Any, builder: Any, reference: _Reference, pointer: Any, name: str) -> Any:
    place = cgutils.gep_inbounds(builder, pointer, 0, reference.target.fields.index(name))
    return place if isinstance(reference.field(name), _Reference) else builder.load(place)


if TYPE_CHECKING:

    def by_reference(state: State) -> State:
        """Give a reference to a named tuple."""

else:

    @intrinsic
    def by_reference(context: Any, state: Any) -> Any:
        """Give a reference to a named tuple."""
        return _Reference(state)(state), lambda _, builder, __, values: cgutils.alloca_once_value(builder, values[0])
