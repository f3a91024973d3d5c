"""Configuration, from `SVARKIT_*` environment variables. docs/deployment.md lists them."""

from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field, PositiveFloat, PositiveInt, SecretStr, field_validator
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from svarkit.data.reading.limits import ReadLimits
from svarkit.errors import SvarkitError


class SetupError(SvarkitError):
    """The service cannot start as it is configured."""


class Settings(BaseSettings):
    model_config = SettingsConfigDict(
        env_prefix="SVARKIT_",
        env_nested_delimiter="__",
        env_ignore_empty=True,
        hide_input_in_errors=True,
        frozen=True,
    )

    database_url: SecretStr | None = None
    broker_url: SecretStr | None = None
    data_dir: Path = Path("svarkit-data")
    queue: str = "svarkit"
    log_level: Literal["DEBUG", "INFO", "WARNING", "ERROR"] = "INFO"

    lease_seconds: float = Field(default=30, ge=1)
    checkpoint_seconds: PositiveFloat = 10
    max_attempts: PositiveInt = 5
    short_job_seconds: float = 10
    compile_ahead: bool = True

    read_limits: ReadLimits = ReadLimits()
    read_seconds: PositiveFloat = 120
    max_request_bytes: PositiveInt = 2_000_000
    max_requests_per_minute: PositiveInt = 30_000
    max_queued_jobs: PositiveInt = 1000
    max_job_megabytes: PositiveInt = 4000
    max_job_cpu_seconds: PositiveFloat = 86_400
    job_time_limit_seconds: PositiveFloat = 86_400

    webhook_hosts: Annotated[list[str], NoDecode] = []
    webhook_retry_seconds: PositiveFloat = 5
    retention_days: PositiveFloat | None = None

    @field_validator("webhook_hosts", mode="before")
    @classmethod
    def _split_hosts(cls, value: Any) -> Any:
        return value.lower().replace(",", " ").split() if isinstance(value, str) else value
