"""A compiled kernel as bytes, and back.

Numba's own way back sets up its whole compiler, which imports SciPy, and parses each kernel's
bitcode. That takes ten times as long as mapping the machine code, which is all that a call needs.
"""

import pickle
from typing import Any

from llvmlite import binding
from numba.core import compiler, serialize
from numba.core.codegen import JITCodeLibrary
from numba.core.runtime import rtsys


class _LoadedLibrary(JITCodeLibrary):  # type: ignore[misc]
    def __init__(self, codegen: Any, name: str, machine_code: bytes, bitcode: bytes) -> None:
        super().__init__(codegen, name)
        self._bitcode = bitcode
        self.enable_object_caching()
        self._set_compiled_object(machine_code)
        self._finalize_final_module()

    def get_pointer_to_function(self, name: str) -> int:
        return int(self._codegen._engine.get_function_address(name))

    def _get_module_for_linking(self) -> Any:
        """Only a kernel that calls this one needs it, while that is being compiled."""
        return binding.parse_bitcode(self._bitcode)


def to_bytes(compiled: Any) -> bytes:
    name, _kind, (machine_code, bitcode) = compiled.library.serialize_using_object_code()
    description = compiled.fndesc
    description.typemap = description.calltypes = None  # They are large, and may not pickle.
    parts = name, machine_code, bitcode, description, compiled.environment, compiled.signature
    return bytes(serialize.dumps(parts))


def from_bytes(saved: bytes, context: Any) -> Any:
    name, machine_code, bitcode, description, environment, signature = pickle.loads(saved)
    if b"NRT_" in machine_code:  # Numba's runtime, which some of its own functions call
        rtsys.initialize(context)
    library = _LoadedLibrary(context.codegen(), name, machine_code, bitcode)
    return compiler.compile_result(
        typing_context=context.typing_context,
        target_context=context,
        entry_point=context.get_executable(library, description, environment),
        signature=signature,
        objectmode=False,
        lifted=(),
        fndesc=description,
        library=library,
        environment=environment,
    )
