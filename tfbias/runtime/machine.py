"""What this process may use, found without importing TensorFlow."""

import contextlib
import math
import os
from pathlib import Path


def core_count() -> int:
    """The cores that the scheduler, a container's quota and OMP_NUM_THREADS allow."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    limits = [cores or 1]
    with contextlib.suppress(OSError, ValueError):
        quota, period = map(int, Path("/sys/fs/cgroup/cpu.max").read_text().split())
        limits.append(math.ceil(quota / period))
    with contextlib.suppress(KeyError, ValueError):
        limits.append(int(os.environ["OMP_NUM_THREADS"]))
    return max(min(limits), 1)


def may_have_gpu() -> bool:
    """False only if TensorFlow would surely find none, which takes it seconds to say."""
    import ctypes.util
    from importlib.machinery import PathFinder

    if PathFinder.find_spec("tensorflow-plugins"):  # Such as Apple's
        return True
    if Path("/dev/kfd").exists() and Path("/opt/rocm").exists():
        return True
    has_driver = any(Path(device).exists() for device in ("/dev/nvidiactl", "/dev/dxg"))
    if not has_driver or os.environ.get("CUDA_VISIBLE_DEVICES") in ("", "-1"):
        return False
    return bool(PathFinder.find_spec("nvidia") or ctypes.util.find_library("cudnn"))
