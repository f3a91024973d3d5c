"""Every name that a program can depend on, one a line, to be kept at each release."""

import inspect

from typer.main import get_command

import svarkit
from svarkit.demo import simulated_economy
from svarkit.methods import all_methods
from svarkit_service import cli, client
from svarkit_service.app import routed_app


def public_names():
    # Some warnings are defined beside their estimators.
    for method in all_methods():
        method.load()
    library = {name: getattr(svarkit, name) for name in svarkit.__all__}
    library |= {"Client": client.Client, "ServiceError": client.ServiceError}
    library |= {"simulated_economy": simulated_economy}
    return {
        *_api_names(routed_app().openapi()),
        *_command_names("svarkit", get_command(cli.app)),
        *(line for name, thing in library.items() for line in _library_names(name, thing)),
        *(f"warning {code}" for code in svarkit.SvarkitWarning.by_code),
    }


def _api_names(document):
    for path, operations in document["paths"].items():
        for verb, operation in operations.items():
            yield (route := f"{verb.upper()} {path}")
            yield from (f"{route} {field['name']}" for field in operation.get("parameters", ()))
    for name, schema in document["components"]["schemas"].items():
        yield from (f"field {name}.{field}" for field in schema.get("properties", ()))


def _command_names(name, command):
    yield name
    yield from (f"{name} {flag}" for parameter in command.params for flag in parameter.opts)
    for word, subcommand in getattr(command, "commands", {}).items():
        yield from _command_names(f"{name} {word}", subcommand)


def _library_names(name, thing):
    yield f"python {name}"
    if inspect.isfunction(thing):
        for place, parameter in enumerate(inspect.signature(thing).parameters.values()):
            where = "" if parameter.kind is parameter.KEYWORD_ONLY else f" at {place}"
            yield f"python {name}({parameter.name}{where})"
    elif inspect.isclass(thing):
        yield from (f"python {name}({field})" for field in getattr(thing, "model_fields", ()))
        for member, value in vars(thing).items():
            if member == "__init__" or not member.startswith("_"):
                yield from _library_names(f"{name}.{member}", value)
