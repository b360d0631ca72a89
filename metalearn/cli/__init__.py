"""The command line. Commands import the library inside their bodies, to keep `--help` instant."""


def main() -> None:
    from metalearn.cli.app import app
    from metalearn.cli.terminal import plain_reporting

    with plain_reporting():
        app(prog_name="metalearn")
