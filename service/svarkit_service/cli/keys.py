"""`svarkit keys`: make, list and revoke API keys."""

import re
import sys
import time
from datetime import UTC, datetime
from typing import Annotated

import typer

from svarkit.errors import SvarkitError
from svarkit_service.cli.environment import DataDir, open_database

app = typer.Typer(help="Make, list and revoke API keys.", no_args_is_help=True)


@app.command()
def create(
    workspace: Annotated[
        str, typer.Option(help="What was stored before there were keys is in `default`.")
    ] = "default",
    name: Annotated[str, typer.Option(help="Whose it is, for the list.")] = "",
    read_only: Annotated[bool, typer.Option("--read-only", help="Allow only GET.")] = False,
    data_dir: DataDir = None,
) -> None:
    """Print a new key. From the first key on, every request needs one."""
    from svarkit_store import keys

    if not re.fullmatch(r"[\w.-]{1,64}", workspace) or not name.isprintable():
        raise SvarkitError("A workspace is up to 64 letters, digits and ._-; a name is one line.")
    key_id, key = keys.create_key(open_database(data_dir, create=True), workspace, name, read_only)
    print(key, flush=True)
    print(f"This is {key_id}, for workspace {workspace}. It is not shown again.", file=sys.stderr)
    time.sleep(keys.TRUST_SECONDS)


@app.command("list")
def list_keys(data_dir: DataDir = None) -> None:
    """Print each key's id, workspace, rights, date and name."""
    from svarkit_store import keys

    for key in keys.list_keys(open_database(data_dir)):
        rights = "revoked" if key.revoked_at else "read-only" if key.read_only else "read-write"
        made = datetime.fromtimestamp(key.created_at, UTC).date()
        print(key.id, key.workspace, rights, made, key.name, sep="\t")


@app.command()
def revoke(key_id: str, data_dir: DataDir = None) -> None:
    """Revoke a key by its id. Gateways refuse it from the moment this returns."""
    from svarkit_store import keys

    if not keys.revoke_key(open_database(data_dir), key_id):
        raise SvarkitError("There is no key with this id. `svarkit keys list` shows the ids.")
    time.sleep(keys.TRUST_SECONDS)
    print(f"{key_id} is revoked.")
