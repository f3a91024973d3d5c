"""What a report needs of a result."""

from typing import Any, Protocol

from svarkit.schema import ResultModel


class Subject(Protocol):
    """As a rule a `svarkit.Result`, which cannot be named here as it draws on the reports."""

    @property
    def model(self) -> ResultModel: ...

    def to_dict(self) -> dict[str, Any]: ...
