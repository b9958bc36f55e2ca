"""Refuses at once a request that would run for hours, or run out of memory."""

import contextlib
from pathlib import Path

lazy import psutil

_MAX_RISK_STEPS = 10_000  # each needs its own simulation or Fourier inversion
_BYTES_PER_FLOAT = 8
_MIN_CHECKED_BYTES = 2**25
# A container's memory limit under cgroup v2 and v1, which psutil does not report.
_CGROUP_LIMIT_FILES = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def check_steps(steps: int, most: int, what: str) -> None:
    """Raise if a horizon of ``steps`` is beyond ``most``. ``what`` names the figures asked for."""
    if steps > most:
        raise ValueError(
            f"The limit for {what} is {most:,} steps ahead; got {steps:,}. Ask for fewer steps, "
            "or fit longer bars."
        )


def check_risk_steps(steps: int) -> None:
    """Raise if a horizon is too long for intervals, value at risk and expected shortfall."""
    check_steps(steps, _MAX_RISK_STEPS, "intervals and risk figures")


def check_memory(float_count: int, request: str) -> None:
    """Raise if ``float_count`` floats exceed the free memory. ``request`` opens the message."""
    required = _BYTES_PER_FLOAT * float_count
    if required > _MIN_CHECKED_BYTES and required > (available := _get_available_bytes()):
        raise ValueError(
            f"{request} would require {_format_bytes(required)} of memory; "
            f"{_format_bytes(available)} is available."
        )


def _format_bytes(count: int) -> str:
    """Return a number of bytes as text, in MiB or, from 16 GiB on, in GiB."""
    if count >= 2**34:
        return f"{count // 2**30:,} GiB"
    return f"{max(count, 0) // 2**20:,} MiB"


def _get_available_bytes() -> int:
    """Return the memory that is available under the machine's, ulimit's and a container's limit."""
    process = psutil.Process()
    usage = process.memory_info()
    available = [psutil.virtual_memory().available]
    if psutil.LINUX:
        for resource, used in ((psutil.RLIMIT_AS, usage.vms), (psutil.RLIMIT_DATA, usage.data)):
            soft_limit, _ = process.rlimit(resource)
            if soft_limit != psutil.RLIM_INFINITY:
                available.append(soft_limit - used)
    for file in _CGROUP_LIMIT_FILES:
        with contextlib.suppress(OSError, ValueError):  # absent, or "max"
            available.append(int(Path(file).read_text()) - usage.rss)
    return min(available)
