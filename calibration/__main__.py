"""`python -m calibration` writes docs/calibration.md. With module names, it prints just those.

A section is a module of this package with a TITLE, and `lines()` that gives its markdown.
"""

import pkgutil
import sys
from importlib import import_module
from pathlib import Path
from types import ModuleType

from calibration.harness import ROOT, cache_folder

INTRODUCTION = """# Calibration

`make calibrate` writes this page. It shows how often bands hold the truth and how often tests
reject, on simulated economies with the troubles of real data. A figure in brackets is the
simulation's standard error.

Unless a section says otherwise, an economy has 4 variables and 350 months, roots from 0.90 to 0.98,
and a valid instrument. The designs are read from `faults/realistic_designs.py` in the folder
`SVARKIT_SHARED_DIR`.

| Design | Shocks and instrument |
|---|---|
| `gaussian` | Normal, with constant variances. |
| `two_regimes` | Turbulent a quarter of the time, in spells of a year on average. |
| `stochastic_volatility` | Each has a volatility of its own. |
| `fat_tails` | Two regimes, t(5) shocks, and no announcement in a third of the months. |
| `outliers` | Two regimes, and shocks up to 15 times their usual size from March to June 2020. |
| `partial_instrument` | Two regimes, and an instrument for the last 60% of the sample. |
| `realistic` | Common and own volatility, t(8) shocks, and a sparse instrument that starts late. |
"""


def section_names() -> list[str]:
    """Bands first, then the others by name."""
    names = [module.name for module in pkgutil.iter_modules([str(Path(__file__).parent)])]
    found = [n for n in names if n != "__main__" and "TITLE" in vars(_module(n))]
    return sorted(found, key=lambda name: (name != "bands", name))


def section(name: str) -> str:
    module = _module(name)
    return "\n".join([f"## {module.TITLE}\n", *module.lines()]).rstrip() + "\n"


def saved_section(name: str) -> str:
    """From the cache, where a printed section may be saved as NAME.md, or else computed."""
    folder = cache_folder()
    if folder and (saved := folder / f"{name}.md").exists():
        return saved.read_text(encoding="utf-8").rstrip() + "\n"
    return section(name)


def _module(name: str) -> ModuleType:
    return import_module(f"calibration.{name}")


def main(names: list[str]) -> None:
    known = section_names()
    if unknown := [name for name in names if name not in known]:
        sys.exit(f"There is no section '{unknown[0]}'. Choose from: {', '.join(known)}.")
    if names:
        print("\n".join(map(section, names)), end="")
    else:
        page = "\n".join([INTRODUCTION, *map(saved_section, known)])
        (ROOT / "docs" / "calibration.md").write_text(page, encoding="utf-8")


if __name__ == "__main__":
    main(sys.argv[1:])
