"""Reach the libraries of the active virtual environment from a Python outside it."""

import os
import site
import sys
from pathlib import Path


def use_active_environment() -> None:
    """colcon's scripts, and `ros2 launch`, always run on the system's Python, where pip may not install.

    The environment comes last on the path, so that it cannot replace a library that ROS was built with.
    """
    if folder := os.environ.get("VIRTUAL_ENV"):
        libraries = Path(folder, "lib", f"python{sys.version_info.major}.{sys.version_info.minor}", "site-packages")
        if libraries.is_dir() and str(libraries) not in sys.path:
            site.addsitedir(str(libraries))
