"""python -m tests.fuzz PARSER: goes on past a failure, and keeps the first input that fails at each place."""

import sys
import traceback
from pathlib import Path

import atheris
import click

with atheris.instrument_imports(include=["olum"]):
    from tests.fuzz.parsers import PARSERS, TESTS

WORK = TESTS.parent / ".venv/fuzz"


@click.command()
@click.argument("parser", type=click.Choice(list(PARSERS)))
@click.option("--seconds", default=180)
@click.option("--seed", default=1)
def main(parser, seconds, seed):
    parse, samples = PARSERS[parser]
    corpus, failures = WORK / "corpus" / parser, WORK / "failures" / parser
    for folder in corpus, failures:
        folder.mkdir(parents=True, exist_ok=True)
    for number, sample in enumerate(samples()):
        (corpus / f"sample-{number}").write_bytes(sample)

    def attempt(data):
        try:
            parse(data)
        except KeyboardInterrupt:
            raise
        except BaseException as error:  # a panic in Rust is no Exception
            frames = traceback.extract_tb(error.__traceback__)
            last = [frame for frame in frames if "site-packages" not in frame.filename][-1]
            kept = failures / f"{Path(last.filename).stem}-{last.lineno}-{type(error).__name__}"
            if not kept.exists():
                kept.write_bytes(data)
                click.echo(f"FAILED: {kept}: {error!r:.200}")

    limits = [f"-max_total_time={seconds}", "-timeout=20", "-max_len=4096", "-verbosity=0", "-print_final_stats=1"]
    atheris.Setup([sys.argv[0], str(corpus), f"-seed={seed}", f"-artifact_prefix={failures}/", *limits], attempt)
    atheris.Fuzz()


main()
