"""Rewrites the parts of performance.md that stand between `<!-- name -->` and `<!-- /name -->`."""

import re
from pathlib import Path

from ..results import Results, replace
from ..tools import ROOT
from . import plots, tables


def write(results: Results, docs: Path) -> None:
    parts = {name: make(results) for name, make in tables.TABLES.items()}
    for name, plot in plots.PLOTS.items():
        file, bars = docs / "performance" / f"{name}.svg", plot.bars(results)
        parts[name] = f"![{plot.title}](performance/{file.name})" if bars else ""
        if bars:
            replace(file, plots.draw(plot.title, bars))
        else:
            file.unlink(missing_ok=True)

    def fill(marked: re.Match[str]) -> str:
        name = marked[1]
        return "\n\n".join(filter(None, [f"<!-- {name} -->", parts[name], f"<!-- /{name} -->"]))

    page = (ROOT / "docs/performance.md").read_text(encoding="utf-8")
    replace(docs / "performance.md", re.sub(r"<!-- ([\w-]+) -->.*?<!-- /\1 -->", fill, page, flags=re.DOTALL))
