"""Reproduce Shin and Lee's figures, and say which of their claims hold."""

import argparse
import json
import unicodedata
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rls_forgetting.files import make_folder

if TYPE_CHECKING:
    from rls_forgetting.paper.claims import Claim
    from rls_forgetting.paper.study import Study


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's options."""
    parser.add_argument("--out", type=Path, metavar="DIR", help="write the figures here")
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def run(args: argparse.Namespace) -> int:
    """Fly, draw and judge. A claim that does not hold is a result, so the status is still 0."""
    from rls_forgetting.paper.claims import judge
    from rls_forgetting.paper.study import run_study

    if args.out:
        make_folder(args.out)
    study = run_study()
    claims = judge(study)
    written = _write(study, args.out) if args.out else []
    plain = study.case1.plain
    lost = float(plain.time[-1]) if plain.failure else None

    if args.json:
        rows = [_fields(claim) for claim in claims]
        report = {"claims": rows, "pd_lost_at": lost, "files": [str(path) for path in written]}
        print(json.dumps(report, indent=2, allow_nan=False))
        return 0
    print(*_table(claims), sep="\n")
    print(f"\n{sum(claim.holds for claim in claims)} of {len(claims)} rows hold.")
    if lost is not None:
        print(f"Plain PD, the law that the paper prints, loses case 1 at {lost:.1f} s.")
    if written:
        print(f"wrote {', '.join(path.name for path in written)} in {args.out}")
    return 0


def _write(study: "Study", folder: Path) -> list[Path]:
    from rls_forgetting.cli.figures.paper import draw_all
    from rls_forgetting.cli.figures.plotting import save_figure

    written = []
    for name, figure in draw_all(study):
        written.append(folder / f"{name}.png")
        save_figure(figure, written[-1])
    return written


def _fields(claim: "Claim") -> dict[str, Any]:
    names = ("case", "quantity", "law", "paper", "ours", "criterion", "holds")
    return {name: getattr(claim, name) for name in names}


def _table(claims: "list[Claim]") -> list[str]:
    rows = [("case", "quantity", "law", "paper", "ours", "holds if", "holds")]
    for c in claims:
        verdict = "yes" if c.holds else "NO"
        rows.append(
            (str(c.case), c.quantity, c.law, c.paper, f"{c.ours:.2g}", c.criterion, verdict)
        )
    widths = [max(map(_width, column)) for column in zip(*rows, strict=True)]
    padded = (zip(row, widths, strict=True) for row in rows)
    return [
        "  ".join(cell + " " * (w - _width(cell)) for cell, w in row).rstrip() for row in padded
    ]


def _width(text: str) -> int:
    """The columns that a terminal gives the text: the hat of θ̂ takes none."""
    return sum(not unicodedata.combining(character) for character in text)
