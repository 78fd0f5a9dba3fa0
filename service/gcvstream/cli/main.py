"""The `gcvstream` command. Each subcommand imports what it needs, so that `--help` answers at once."""

import sys
from pathlib import Path
from typing import Annotated

import typer

import gcvstream
from gcvstream.cli.smooth import smooth
from gcvstream.errors import GcvError

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(gcvstream.__version__)
        raise typer.Exit


@app.callback()
def about(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Send it noisy numbers; it answers with the signal, its derivatives and error bars."""


@app.command()
def serve(
    host: Annotated[str | None, typer.Option(help="The address to listen on.", show_default="127.0.0.1")] = None,
    port: Annotated[int | None, typer.Option(help="The port; 0 takes a free one.", show_default="8000")] = None,
    workers: Annotated[int | None, typer.Option(help="How many processes serve.", show_default="1")] = None,
    redis: Annotated[str | None, typer.Option(metavar="URL", help="A Redis to use, not the bundled one.")] = None,
    data_dir: Annotated[Path | None, typer.Option(help="Where the bundled Redis keeps its data.")] = None,
    token: Annotated[str | None, typer.Option(help="The token that may read and write.")] = None,
    read_token: Annotated[str | None, typer.Option(help="A token that may only read.")] = None,
    no_auth: Annotated[bool, typer.Option("--no-auth", help="Listen beyond loopback without a token.")] = False,
    demo: Annotated[bool, typer.Option("--demo", help="Feed a few simulated streams.")] = False,
    auto: Annotated[bool, typer.Option("--auto", help='Give "auto": true to streams that a write creates.')] = False,
    rules: Annotated[Path | None, typer.Option(help="A file of definitions by patterns of stream names.")] = None,
    mqtt: Annotated[str | None, typer.Option(metavar="URL", help="A broker: mqtt://host:port, or mqtts://.")] = None,
    mqtt_topic: Annotated[list[str] | None, typer.Option(help="Topics to take in, as 'home/#'. Repeatable.")] = None,
    mqtt_user: Annotated[str | None, typer.Option(help="The user name at the broker.")] = None,
    mqtt_password: Annotated[str | None, typer.Option(help="Its password; safer in GCVSTREAM_MQTT_PASSWORD.")] = None,
    mqtt_ca_file: Annotated[Path | None, typer.Option(help="The authority behind the broker's certificate.")] = None,
    mqtt_discovery: Annotated[bool, typer.Option("--mqtt-discovery", help="Announce to Home Assistant.")] = False,
) -> None:
    """Run the service. Each option is also an environment variable, such as GCVSTREAM_PORT."""
    from gcvstream.api.settings import load_settings
    from gcvstream.cli import serve

    where = {"host": host, "port": port, "workers": workers, "redis": redis, "data_dir": data_dir}
    access = {"token": token, "read_token": read_token, "no_auth": no_auth or None}
    broker = {"mqtt": mqtt, "mqtt_user": mqtt_user, "mqtt_password": mqtt_password, "mqtt_ca_file": mqtt_ca_file}
    topics = {"mqtt_topic": mqtt_topic or None, "mqtt_discovery": mqtt_discovery or None}
    serve.serve(load_settings(**where, **access, **broker, **topics, demo=demo or None, auto=auto or None, rules=rules))


app.command(no_args_is_help=True)(smooth)


@app.command("compile")
def compile_kernels() -> None:
    """Compile every kernel now and keep it on disk, so that the first start is quick."""
    from gcvstream.estimation.warm_up import EVERY_KIND, warm_up

    warm_up(EVERY_KIND)


def main() -> None:
    try:
        app()
    except GcvError as error:
        print(f"gcvstream: {error.detail}", file=sys.stderr)
        sys.exit(1)
