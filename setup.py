"""Build script: package metadata comes from settings.ini."""

import sysconfig
from configparser import ConfigParser

from setuptools import find_packages, setup

parser = ConfigParser(interpolation=None)
with open("settings.ini", encoding="utf-8") as file:
    parser.read_file(file)
settings = parser["DEFAULT"]
SUFFIX = "_requirements"  # "dev_requirements" becomes the extra "dev"

# FERAL needs Rust wherever it has no wheel. No marker can see musl or a free-threaded build, so those are tested here.
MACHINES = " or ".join(f"platform_machine == '{name}'" for name in ("x86_64", "AMD64", "aarch64", "arm64"))
HAS_WHEELS = f"implementation_name == 'cpython' and sys_platform in 'linux darwin win32' and ({MACHINES})"
lacks_wheel = "musl" in (sysconfig.get_config_var("HOST_GNU_TYPE") or "") or sysconfig.get_config_var("Py_GIL_DISABLED")
pivoting = [] if lacks_wheel else [f"{settings['pivoting']}; {HAS_WHEELS}"]

setup(
    version=settings["version"],
    author=settings["author"],
    license_expression=settings["license"],
    install_requires=settings["requirements"].split() + pivoting,
    extras_require={key.removesuffix(SUFFIX): value.split() for key, value in settings.items() if key.endswith(SUFFIX)},
    packages=find_packages(include=["smoothpen", "smoothpen.*"]),
    package_data={"smoothpen": ["py.typed", "*.mplstyle", "*.csv"]},
)
