"""Find the examples on the manual's pages, and follow them as a reader would.

docs/contributing.md has the rules for those who write a page.
"""

import os
import re
import shlex
import signal
from dataclasses import dataclass, field
from pathlib import Path

import mpiswarm
from launching import PATH, run_program
from mpiswarm.config.toml import from_dict, parse_toml

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
CODE = ("sh", "python", "toml")
_FENCE = re.compile(r"(?:^ *<!-- not run: (.+) -->\n+)?^( *)```(\w*)\n((?s:.*?))^ *```$", re.M)


@dataclass(frozen=True)
class Block:
    """A fenced block. `excuse` is the reason that its page gives for not running it."""

    page: Path
    line: int
    language: str
    text: str
    excuse: str | None

    def __str__(self):
        return f"{self.page.name}:{self.line}"

    def compiled(self):
        """Return the code of a Python block, with the page's own line numbers for a traceback."""
        return compile("\n" * self.line + self.text, self.page, "exec")

    def config(self):
        """Return the configuration of a TOML block. A fragment gets a small system."""
        tables = parse_toml(self.text, str(self))
        return from_dict({"system": {"n": 200, "box": 10}, **tables})

    def commands(self, folder):
        """Return the words of each command of a shell block, as bash expands them, and run none.

        The restricted shell finds no program and refuses a path, so each command reaches the handler.
        """
        checked = run_program(["bash", "-n", "-c", self.text])
        assert checked.returncode == 0, f"{self}: {checked.stderr}"
        handler = 'command_not_found_handle() { echo "command: ${*@Q}"; }\n'
        shell = ["env", "-i", f"PATH={folder}", f"HOME={folder}", "/bin/bash", "--norc", "--restricted"]
        printed = run_program([*shell, "-c", handler + self.text], cwd=folder).stdout
        return [shlex.split(line) for line in re.findall(r"^command: (.*)", printed, re.M)]


def blocks(page):
    """Return the fenced blocks of a page, in their order."""
    text = page.read_text("utf-8")
    return [
        Block(page, text.count("\n", 0, m.start(4)), m[3], re.sub(f"(?m)^{m[2]}", "", m[4]), m[1])
        for m in _FENCE.finditer(text)
    ]


def runnable(page):
    """Return the blocks of a page that are executed."""
    return [block for block in blocks(page) if block.language in CODE and not block.excuse]


@dataclass
class Reader:
    """One shell and one Python session in the current folder, into which blocks are pasted in turn."""

    printed: str = ""
    names: dict = field(default_factory=lambda: {"__name__": "__main__"})
    variables: dict = field(default_factory=lambda: {"PATH": PATH})

    def follow(self, page):
        """Execute a page's examples. All must succeed."""
        handlers = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}
        try:
            for block in runnable(page):
                getattr(self, f"_{block.language}")(block)
        finally:
            for number, handler in handlers.items():
                signal.signal(number, handler)
        return self

    def _sh(self, block):
        # -a exports each variable, so that `env` hands it on to the next block.
        script = f"{block.text}\nprintf '\\0'; env -0"
        done = run_program(["bash", "-aeo", "pipefail", "-c", script], 500, self.variables)
        assert done.returncode == 0, f"{block}:\n{block.text}\n{done.stderr}"
        printed, *variables = done.stdout.rstrip("\0").split("\0")
        self.printed += printed
        self.variables = dict(variable.split("=", 1) for variable in variables)
        os.chdir(self.variables["PWD"])

    def _python(self, block):
        exec(block.compiled(), self.names)

    def _toml(self, block):
        if named := re.match(r"# ([\w-]+\.toml)\n", block.text):
            Path(named[1]).write_text(block.text, "utf-8")
        simulation = mpiswarm.Simulation(block.config())
        simulation.advance(2)
        assert simulation.step == 2
