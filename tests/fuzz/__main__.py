"""The long run, guided by coverage: python -m tests.fuzz [NAME...] --seconds N."""

import argparse
import logging
import re
import subprocess
import sys
from fnmatch import fnmatch
from pathlib import Path

SECONDS_AN_INPUT = 20
MEGABYTES = 2048


def fuzz_here(name: str, folder: Path, seconds: int) -> None:
    """Does not return: libFuzzer ends the process."""
    import atheris

    with atheris.instrument_imports(include=["pndev"]):
        from tests.fuzz.harness import targets

        subject = targets()[name]
        seeds = subject.seeds()
    logging.lastResort = None
    (corpus := folder / "corpus").mkdir(exist_ok=True)
    for number, seed in enumerate(seeds):
        (corpus / f"seed-{number}").write_bytes(seed)
    options = {
        "max_total_time": seconds,
        "max_len": subject.longest,
        "timeout": SECONDS_AN_INPUT,
        "rss_limit_mb": MEGABYTES,
        "artifact_prefix": f"{folder}/",
        "print_final_stats": 1,
    }
    if subject.words:
        spelled = ("".join(f"\\x{byte:02x}" for byte in word) for word in subject.words)
        (folder / "words").write_text("".join(f'"{word}"\n' for word in spelled))
        options["dict"] = folder / "words"
    flags = [f"-{key}={value}" for key, value in options.items()]
    atheris.Setup([name, *flags, str(corpus)], subject.run)
    atheris.Fuzz()


def fuzz_in_a_child(name: str, options: argparse.Namespace) -> bool:
    (folder := options.folder / name).mkdir(parents=True, exist_ok=True)
    command = [sys.executable, "-m", "tests.fuzz", name, "--here"]
    command += [f"--seconds={options.seconds}", f"--folder={options.folder}"]
    with (folder / "log").open("w") as log:
        passed = subprocess.run(command, stdout=log, stderr=log).returncode == 0
    text = (folder / "log").read_text(errors="replace")
    runs, edges = (
        (re.findall(pattern, text) or ["?"])[-1]
        for pattern in (r"number_of_executed_units: (\d+)", r" cov: (\d+)")
    )
    verdict = "nothing found" if passed else f"FAILED, see {folder / 'log'}"
    print(f"{name:32} {runs:>9} inputs {edges:>6} edges  {verdict}", flush=True)
    return passed


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m tests.fuzz", description=__doc__)
    parser.add_argument("names", nargs="*", default=["*"], help="targets; * is a wildcard")
    parser.add_argument("--seconds", type=int, default=60, help="for each target")
    parser.add_argument("--folder", type=Path, default=Path(".fuzz"), help="corpus and findings")
    parser.add_argument("--replay", type=Path, metavar="FILE", help="run this one input")
    parser.add_argument("--here", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.here:
        fuzz_here(options.names[0], options.folder / options.names[0], options.seconds)

    from tests.fuzz.harness import targets

    names = [name for name in targets() if any(fnmatch(name, each) for each in options.names)]
    if not names:
        parser.error(f"no such target; there are: {', '.join(targets())}")
    if options.replay:
        for name in names:
            targets()[name].run(options.replay.read_bytes())
        return 0
    failed = [name for name in names if not fuzz_in_a_child(name, options)]
    return 1 if failed else 0


sys.exit(main())
