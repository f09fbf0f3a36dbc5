"""All that knows about numba: how a kernel is compiled, cached and called.

There is no fast-math, because the proofs need NaN and infinity to behave.
"""

import hashlib
import re
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar, cast

from numba import njit, typeof, types
from numba.core import event
from numba.experimental import structref
from numba.extending import register_jitable

from sensorjury.model.nonlinearity import evaluate

F = TypeVar("F", bound=Callable[..., Any])

# The types of an entry's arguments after its kernel: those of `SensorTest.advance`, or a count.
ROWS = (types.float64[:, ::1],) * 4 + (types.int64,) * 2
COUNT = (types.int64,)

_CORE = Path(__file__).parent
_CORE_IMPORT = re.compile(r"^from sensorjury\.([\w.]+) import (\([^)]*\)|.*)", re.MULTILINE)
# Kernels import these files, which hold none of their code, constants or layouts.
_NEVER_COMPILED = re.compile(
    r"(codepages|document|errors|events|hypotheses|model/(?!angles|matrices|nonlinearity|readings)\w+)\.py"
)
_INNER = {
    "error_model": "numpy",
    "_nrt": False,
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
}

register_jitable(evaluate)  # here, so that reading a model does not load numba


def entry(function: F) -> F:
    """Compile a function that Python calls, and cache it on disk where that is possible.

    numba's cache notices a change only in the function's own file. A digest of the core's files
    that it imports goes into the cache's file name, so that a stale callee is never run.
    """
    function.__qualname__ += f"_{_digest(Path(function.__code__.co_filename))}"
    try:
        return cast(F, njit(cache=True, error_model="numpy")(function))
    except RuntimeError:  # no writable folder for the cache
        return cast(F, njit(error_model="numpy")(function))


def inner(function: F) -> F:
    """Compile a function that only compiled code calls. It counts no references, which is what
    makes passing many arrays cheap, and so it cannot allocate or assign one slice to another."""
    return cast(F, njit(**_INNER)(function))


def inline(function: F) -> F:
    """As `inner`, for what runs at every sample."""
    return cast(F, njit(forceinline=True, **_INNER)(function))


@structref.register
class KernelType(types.StructRef):  # type: ignore[misc]
    pass


class Kernel(structref.StructRefProxy):  # type: ignore[misc]
    """One handle on a test's arrays, so that a call from Python does not unwrap each again: the
    constants of its `bank`, the `state` that a snapshot holds, and the `work` that it does not."""


structref.define_proxy(Kernel, KernelType, ["bank", "state", "work"])


def bind(function: Any, kernel: Kernel, arguments: tuple[Any, ...]) -> Callable[..., Any]:
    """The machine code behind an `entry`, for one kernel. It skips numba's look at the arguments'
    types, which costs more than a sample does. So nothing checks them: arrays must be
    C-contiguous float64, of the model's widths."""
    return partial(_compiled(function, typeof(kernel), arguments), kernel)


def before_compiling(notify: Callable[[], None]) -> None:
    """Have `notify` called once, when the first kernel turns out not to be in the cache."""
    once = cache(notify)

    class Listener(event.Listener):  # type: ignore[misc]
        def on_start(self, _: object) -> None:
            once()

        def on_end(self, _: object) -> None:
            pass

    event.register("numba:compile", Listener())


@cache
def _compiled(function: Any, kernel: Any, arguments: tuple[Any, ...]) -> Any:
    return function.compile((kernel, *arguments))


@cache
def _digest(path: Path) -> str:
    """Of a file, and of every file of the core that it imports, directly or not, and that can
    change its machine code."""
    sources: dict[Path, str] = {}
    waiting = [path]
    while waiting:
        path = waiting.pop()
        if path in sources or not path.is_file():
            continue
        sources[path] = path.read_text(encoding="utf-8")
        for module, names in _CORE_IMPORT.findall(sources[path]):
            place = _CORE.joinpath(*module.split("."))
            waiting += [place.with_suffix(".py"), place / "__init__.py"]
            waiting += [place / f"{name}.py" for name in re.findall(r"\w+", names)]
    compiled = [text for path, text in sources.items() if not _is_never_compiled(path)]
    return hashlib.sha256("".join(sorted(compiled)).encode()).hexdigest()[:12]


def _is_never_compiled(path: Path) -> bool:
    name = path.relative_to(_CORE).as_posix() if path.is_relative_to(_CORE) else ""
    return bool(_NEVER_COMPILED.fullmatch(name))
