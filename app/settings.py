"""The service's settings. Each is the environment variable OLSPICE_<NAME>; see docs/settings.md."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    Field,
    NonNegativeFloat,
    NonNegativeInt,
    PositiveFloat,
    PositiveInt,
    SecretStr,
    ValidationError,
    model_validator,
)
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from app.errors import StartupError
from app.process.resources import usable_memory

MIB = 2**20
_IDLE_WORKER_BYTES = 256 * MIB
_SHARES_OF_MEMORY = {
    "cache_bytes": 1 / 3,
    "max_solve_bytes": 1 / 3,
    "max_pending_bytes": 1 / 8,
    "max_sending_bytes": 1 / 16,
}
_SCHEMES = ("redis://", "rediss://", "unix://", "redis+sentinel://", "rediss+sentinel://")


def _split(value: Any) -> Any:
    return [part.strip() for part in value.split(",")] if isinstance(value, str) else value


CommaSeparated = Annotated[list[str], NoDecode, BeforeValidator(_split)]


class Settings(BaseSettings):
    model_config = SettingsConfigDict(
        env_prefix="OLSPICE_", env_ignore_empty=True, hide_input_in_errors=True
    )

    host: str = "127.0.0.1"
    port: Annotated[int, Field(ge=0, le=65535)] = 8000
    workers: PositiveInt = 1
    log_format: Literal["auto", "json", "text"] = "auto"
    access_log: bool = False

    data_dir: Path = Path("olspice-data")
    redis_url: SecretStr | None = None
    redis_cluster: bool = False
    redis_timeout: PositiveFloat = 5.0
    redis_connections: PositiveInt = 64
    wait_replicas: NonNegativeInt = 0
    wait_fsync: bool = False
    max_value_bytes: Annotated[int, Field(ge=1024)] = 8 * MIB

    admin_key: SecretStr | None = None
    cors_origins: CommaSeparated = []
    allowed_hosts: CommaSeparated = []

    auto_create: bool = True
    session_ttl: NonNegativeFloat = 0
    idle_checkpoint: PositiveFloat = 5.0
    solve_seconds: PositiveFloat = 10.0
    keep_alive_seconds: PositiveFloat = 15.0
    blas_threads: PositiveInt = 1

    max_body_bytes: PositiveInt = 64 * MIB
    max_state_bytes: PositiveInt = 256 * MIB
    max_pending_bytes: PositiveInt = 512 * MIB
    max_sending_bytes: PositiveInt = 256 * MIB
    max_solve_bytes: PositiveInt = 4096 * MIB
    token_share: Annotated[float, Field(gt=0, le=1)] = 0.25
    body_timeout: PositiveFloat = 30.0
    min_body_rate: PositiveFloat = 16_384
    max_rows: PositiveInt = 200_000
    max_work: PositiveFloat = 3e11
    max_p: PositiveInt = 4096
    max_sweeps: PositiveInt = 1000
    max_json_values: PositiveInt = 4_000_000
    max_nesting: PositiveInt = 16
    max_name_length: PositiveInt = 256
    max_sessions: PositiveInt = 100_000
    max_sources: PositiveInt = 1024
    max_history_slices: Annotated[int, Field(ge=12)] = 32
    max_history_bytes: PositiveInt = 64 * MIB
    max_tokens: PositiveInt = 10_000
    max_streams: PositiveInt = 1000
    max_queued_writes: PositiveInt = 4096
    max_queued_solves: PositiveInt = 64
    cache_bytes: PositiveInt = 1024 * MIB
    token_rate: NonNegativeFloat = 0
    idempotency_keys: PositiveInt = 100_000
    idempotency_ttl: PositiveFloat = 86_400

    @model_validator(mode="after")
    def _fit_memory(self) -> Self:
        """Lower the defaults to what a worker's part of the machine or container can hold."""
        spare = max(usable_memory() // self.workers - _IDLE_WORKER_BYTES, 64 * MIB)
        for name, share in _SHARES_OF_MEMORY.items():
            if name not in self.model_fields_set:
                setattr(self, name, min(getattr(self, name), int(share * spare)))
        return self

    @model_validator(mode="after")
    def _check_redis(self) -> Self:
        if self.redis_url is None:
            if self.redis_cluster or self.wait_replicas:
                raise ValueError("a cluster, or waiting for replicas, needs --redis-url")
            return self
        url = self.redis_url.get_secret_value()
        if not url.startswith(_SCHEMES):
            raise ValueError(f"the Redis URL must start with one of {', '.join(_SCHEMES)}")
        if self.redis_cluster and "+sentinel" in url.partition(":")[0]:
            raise ValueError("a cluster has no sentinels: give the URL of one of its nodes")
        return self


def load_settings() -> Settings:
    """Settings from the environment, or a one-line reason why not."""
    try:
        return Settings()
    except ValidationError as error:
        first = error.errors()[0]
        name = f"OLSPICE_{str(first['loc'][0]).upper()}: " if first["loc"] else ""
        raise StartupError(name + first["msg"].removeprefix("Value error, ")) from None
