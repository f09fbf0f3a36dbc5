"""All that knows about numba: how a kernel is compiled, cached and called.

There is no fast-math, because the proofs need NaN and infinity to behave.

handles   how a kernel is given its arrays
calls     functions that only compiled code calls
lanes     arithmetic on several observers or filters at once
functions a model's nonlinearities, in lanes where that pays
"""

import gc
import hashlib
import re
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple, TypeVar, cast

from filelock import FileLock
from numba import njit, types
from numba.core import event

from sensorjury.compiling.calls import inline, inner
from sensorjury.compiling.functions import evaluate_each
from sensorjury.compiling.handles import Handle

__all__ = [
    "COUNT",
    "ROWS",
    "Handle",
    "before_compiling",
    "bind",
    "entry",
    "evaluate_each",
    "inline",
    "inner",
    "is_cached",
    "kernel_of",
]

F = TypeVar("F", bound=Callable[..., Any])

# The types of an entry's arguments after its kernel: those of `SensorTest.advance`, or a count.
ROWS = (types.float64[:, ::1],) * 4 + (types.int64,) * 2
COUNT = (types.int64,)

_CORE = Path(__file__).parent.parent
_CORE_IMPORT = re.compile(r"^from sensorjury\.([\w.]+) import (\([^)]*\)|.*)", re.MULTILINE)
# Kernels import these files, which hold none of their code, constants or layouts.
_NEVER_COMPILED = re.compile(
    r"(codepages|document|errors|events|hypotheses|yaml_text"
    r"|model/(?!angles|matrices|nonlinearity|readings)\w+)\.py"
)


def entry(function: F) -> F:
    """Compile a function that Python calls, and cache it on disk where that is possible.

    numba's cache notices a change only in the function's own file. A digest of the core's files
    that it imports goes into the cache's file name, so that a stale callee is never run.
    """
    function.__qualname__ += f"_{_digest(Path(function.__code__.co_filename))}"
    try:
        compiled = njit(cache=True, error_model="numpy")(function)
    except RuntimeError:  # no writable folder for the cache
        return cast(F, njit(error_model="numpy")(function))
    if hasattr(compiled, "compile"):  # or numba has been switched off
        compiled.compile = partial(_compile_once, compiled.compile, _lock_of(compiled))
    return cast(F, compiled)


def is_cached(function: Any) -> bool:
    """Whether an `entry` has been compiled on this machine already, or never can be kept."""
    folder = function.stats.cache_path if hasattr(function, "stats") else None
    return not folder or any(Path(folder).glob(f"*.{function.py_func.__qualname__}-*.nbi"))


def _lock_of(function: Any) -> Path:
    code = function.py_func.__code__
    return Path(function.stats.cache_path, f"{Path(code.co_filename).stem}.{code.co_name}.lock")


def _compile_once(compile_: Callable[[Any], Any], lock: Path, signature: Any) -> Any:
    """Wait for any other process that is compiling the same, and then find it in the cache."""
    with ExitStack() as stack:
        with suppress(OSError, NotImplementedError):  # with no lock, both just do the work
            stack.enter_context(FileLock(lock))
        if gc.isenabled():  # numba makes millions of objects, and looking through them is slow
            gc.disable()
            stack.callback(gc.enable)
        return compile_(signature)


class _Kernel(NamedTuple):
    bank: Any
    state: Any
    work: Any


def kernel_of(bank: Any, state: Any, work: Any) -> Handle:
    """A test's arrays, as its entries take them: the constants of its `bank`, the `state` that a
    snapshot holds, and the `work` that it does not."""
    return Handle(_Kernel(bank, state, work))


def bind(function: Any, kernel: Handle, arguments: tuple[Any, ...]) -> Callable[..., Any]:
    """The machine code behind an `entry`, for one kernel. It skips numba's look at the arguments'
    types, which costs more than a sample does. So nothing checks them: arrays must be
    C-contiguous float64, of the model's widths."""
    return partial(_compiled(function, kernel.numba_type, arguments), kernel)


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
