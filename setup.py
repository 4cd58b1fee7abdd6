from pathlib import Path

from setuptools import find_packages, setup

NAME = "rls_forgetting"
NODES = (
    "plant",
    "estimator",
    "controller",
    "replay",
    "vehicle",
    "recorder",
    "onboard",
    "autopilot",
)


def files(folder: str, pattern: str) -> list[str]:
    return sorted(str(path) for path in Path(folder).glob(pattern))


setup(
    name=NAME,
    version="0.3.0",
    description="Identifies a fixed-wing aircraft, and flies it by onboard adaptive control",
    license="Apache-2.0",
    python_requires=">=3.10",
    packages=find_packages(include=[NAME, f"{NAME}.*"]),
    package_data={NAME: ["py.typed"], "": ["*.html", "*.lua"]},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        (f"share/{NAME}", ["package.xml"]),
        (f"share/{NAME}/config", files("config", "*.yaml")),
        (f"share/{NAME}/launch", files("launch", "*.launch.py")),
    ],
    # No floor on what a ROS distribution brings, so that its own versions stay. The extras are
    # in setup.cfg.
    install_requires=[
        "Jinja2",
        "lz4",
        "matplotlib",
        "numpy",
        "PyYAML",
        "rich",
        "rosbags>=0.11",
        "scipy",
        "tqdm",
    ],
    entry_points={
        "console_scripts": [
            f"rls-forgetting = {NAME}.cli.main:console",
            *(f"{node}_node = {NAME}.nodes.starting.main:{node}" for node in NODES),
        ]
    },
    zip_safe=False,
)
