"""The entry point: finds a command, and turns bad input into a message and exit status 2."""

import sys
import warnings
from importlib import import_module
from importlib.util import find_spec

import click

COMMANDS = (
    "demo",
    "record",
    "fit",
    "design",
    "verify",
    "simulate",
    "replay",
    "serve",
    "send",
    "bridge",
    "token",
)


class BadInput(click.ClickException):
    exit_code = 2


class Commands(click.Group):
    """Loads each command from the module of its name, in the order of a user's work."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        command: click.Command = import_module(f"sensorjury_cli.commands.{cmd_name}").command
        return command

    def invoke(self, ctx: click.Context) -> object:
        try:
            return super().invoke(ctx)
        except BrokenPipeError:
            raise  # click ends quietly when the reader of its output has gone
        except ModuleNotFoundError as error:
            package = (error.name or "").partition(".")[0]
            if not package or find_spec(package):
                raise
            raise BadInput(
                f"`{ctx.invoked_subcommand}` needs the package {package}, which is not installed. "
                "The image for serving has only the commands `serve` and `token`. Use the full "
                "image, or run `pip install .` in the sensorjury folder."
            ) from error
        except OSError as error:
            place = f"{error.filename}: " if error.filename else ""
            raise BadInput(f"{place}{error.strerror or error}") from error
        except ValueError as error:
            from sensorjury import InputError

            if isinstance(error, InputError):
                raise BadInput(str(error)) from error
            raise


@click.group(cls=Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="sensorjury")
def main() -> None:
    """Watch a plant's redundant sensors, and say when one is faulty and which."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")  # a legacy console has no π
    warnings.formatwarning = lambda message, *_, **__: f"Warning: {message}\n"
