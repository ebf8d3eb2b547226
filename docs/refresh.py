"""Run the manual's code, and renew the output and the plots that stand below it.

python docs/refresh.py [PAGE ...]
"""

import io
import re
import sys
import tempfile
from contextlib import chdir, redirect_stdout
from pathlib import Path

import matplotlib.pyplot as plt

ROOT = Path(__file__).resolve().parents[1]
EXAMPLE = re.compile(
    r"^```python\n(?P<code>.*?)^```\n"
    r"(?:\n```text\n(?P<output>.*?)^```\n)?"
    r"(?:\n!\[[^\]]*\]\((?P<plot>[^)]+)\))?",
    re.DOTALL | re.MULTILINE,
)


def refresh(page: Path) -> None:
    """Run the examples of one page in order, in a scratch folder."""
    namespace = {"__name__": "__main__"}

    def run(example: re.Match[str]) -> str:
        with redirect_stdout(io.StringIO()) as printed:
            exec(example["code"], namespace)
        if example["plot"]:
            plt.savefig(page.parent / example["plot"], dpi=90)
        plt.close("all")
        if example["output"] is None:
            return example[0]
        start, end = (edge - example.start() for edge in example.span("output"))
        output = "".join(f"{line.rstrip()}\n" for line in printed.getvalue().splitlines())
        return example[0][:start] + output + example[0][end:]

    text = page.read_text("utf-8")
    if any(found["output"] is not None or found["plot"] for found in EXAMPLE.finditer(text)):
        with tempfile.TemporaryDirectory() as folder, chdir(folder):
            page.write_text(EXAMPLE.sub(run, text), "utf-8")


if __name__ == "__main__":
    plt.switch_backend("Agg")
    given = [Path(name).resolve() for name in sys.argv[1:]]
    for page in given or [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]:
        refresh(page)
