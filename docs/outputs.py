"""Reruns the manual's examples, and rewrites the output that is shown under each.

    python docs/outputs.py [PAGE ...]

A page's examples run in order, in one process and in an empty folder. What a `python` block prints
replaces the `text` block right after it. In a `console` block, each line that starts with `$` is
run, and its standard output replaces the lines under it. Other blocks are left alone.
"""

import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

DOCS = Path(__file__).resolve().parent
EXAMPLE = re.compile(
    r"^```python\n(?P<code>.*?)^```\n(?P<shown>\n```text\n.*?^```\n)?"
    r"|^```console\n(?P<session>.*?)^```\n",
    re.DOTALL | re.MULTILINE,
)
END = "-- the end of an example --\n"
BAD_USAGE = 2  # other statuses, such as "not converged", may be what an example shows


def as_python(example):
    if example["code"] is not None:
        return example["code"]
    return "".join(
        f"print({'$ ' + command!r})\n"
        f"assert __import__('subprocess').call({command!r}, shell=True) != {BAD_USAGE}\n"
        for command in re.findall(r"^\$ (.*)", example["session"], re.MULTILINE)
    )


def printed_by(examples):
    """What each one writes to standard output."""
    script = "".join(f"{as_python(each)}print({END!r}, end='')\n" for each in examples)
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "page.py").write_text(script)
        done = subprocess.run(
            [sys.executable, "-u", "page.py"],
            cwd=folder,
            env=os.environ | {"PATH": path},
            capture_output=True,
            text=True,
        )
    if done.returncode:
        raise RuntimeError(f"an example failed:\n{done.stderr}")
    return [re.sub(r" +\n", "\n", each) for each in done.stdout.split(END)]


def rewritten(text):
    outputs = iter(printed_by(EXAMPLE.finditer(text)))

    def with_output(example):
        output = next(outputs)
        if example["session"] is not None:
            return f"```console\n{output}```\n"
        if example["shown"]:
            return f"```python\n{example['code']}```\n\n```text\n{output}```\n"
        return example[0]

    return EXAMPLE.sub(with_output, text)


if __name__ == "__main__":
    pages = list(map(Path, sys.argv[1:])) or [DOCS.parent / "README.md", *sorted(DOCS.glob("*.md"))]
    for page in pages:
        if EXAMPLE.search(old := page.read_text()):
            print(page.name, end=": ", flush=True)
            page.write_text(new := rewritten(old))
            print("up to date" if new == old else "rewritten")
