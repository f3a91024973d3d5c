"""Why the database cannot be used just now, in words that name the cure and hold no secret."""

import errno

import sqlalchemy as sa


class Unavailable(Exception):
    """The database must not be used for now. No SvarkitError, since it is no request's fault."""


DISK_FULL = "The database's disk is full. The operator must free space, or delete old jobs."
READ_ONLY = (
    "The database is read-only. The operator must make it writable, or point "
    "SVARKIT_DATABASE_URL at the primary server."
)
SILENT = "The database does not answer. Try again soon."
_NO_RIGHTS = (
    "The database role lacks rights on svarkit's schema or tables. The operator must grant it "
    "USAGE and CREATE on the schema, and make it the owner of the tables."
)
_BUSY = "The database is busy with a long write. Try again soon."
_OUT_OF_REACH = "The database is out of reach. Try again soon."

# By PostgreSQL's SQLSTATE, or the start of SQLite's name for the error.
_BY_CODE = {
    "53100": DISK_FULL,
    "25006": READ_ONLY,
    "42501": _NO_RIGHTS,
    "3F000": _NO_RIGHTS,
    "55P03": _BUSY,
    "SQLITE_FULL": DISK_FULL,
    "SQLITE_READONLY": READ_ONLY,
    "SQLITE_BUSY": _BUSY,
    "SQLITE_IOERR": "The database's disk is full or failing. The operator must check it.",
}
# libpq gives no code for a connection that fails.
_BY_WORDS = {
    "No space left on device": DISK_FULL,
    "authentication failed": (
        "The database refuses the user or password. Correct them in SVARKIT_DATABASE_URL."
    ),
    "no password supplied": "The database wants a password. Put it in SVARKIT_DATABASE_URL.",
    "certificate": (
        "The database's certificate is not trusted, or is for another name. In "
        "SVARKIT_DATABASE_URL, use the name on it, and give its authority as `sslrootcert`."
    ),
    "too many clients": "The database has no connection to spare. Raise its `max_connections`.",
}
_LOST = (sa.exc.OperationalError, sa.exc.InterfaceError, sa.exc.TimeoutError)


def known_cause(error: BaseException) -> str | None:
    if isinstance(error, Unavailable):
        return str(error)
    if not isinstance(error, sa.exc.DBAPIError):
        return None
    code = getattr(error.orig, "sqlstate", None) or getattr(error.orig, "sqlite_errorname", "")
    causes = [cause for start, cause in _BY_CODE.items() if code.startswith(start)]
    if isinstance(error, sa.exc.OperationalError):
        causes += [cause for words, cause in _BY_WORDS.items() if words in str(error.orig)]
    return causes[0] if causes else None


def cause_of(error: BaseException) -> str:
    """For an error that `is_transient`."""
    return known_cause(error) or _OUT_OF_REACH


def is_transient(error: BaseException) -> bool:
    """Whether the same step may work later, by itself or once the operator has acted."""
    lost = isinstance(error, _LOST) or getattr(error, "connection_invalidated", False)
    return lost or known_cause(error) is not None


def is_out_of_space(error: BaseException) -> bool:
    """Whether one of this machine's own files could not grow."""
    return isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT)
