"""Calling MLflow's client: quietly, with back-off on passing errors, and with one kind of failure.

MLflow's own retries are turned off. They repeat a request that may have been carried out, which
creates a run twice, and they take an empty answer for a success.
"""

import logging
import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

from qagg.errors import QaggError
from qagg.experiments.tracking.address import Address
from qagg.experiments.tracking.store import QUIET, StoreError, UnavailableError

T = TypeVar("T")

PATIENCE_SECONDS = 30.0
# After that was in vain, calls give up sooner for a while, so that the sweep goes on.
_SHORT_PATIENCE_SECONDS, _SHORT_FOR_SECONDS = 2.0, 300.0
_FIRST_DELAY, _LONGEST_DELAY, _LEAST_TRIES = 0.05, 4.0, 3
_FORCED = QUIET | {
    "MLFLOW_ENABLE_ASYNC_LOGGING": "false",
    "MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR": "false",
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
}
_DEFAULTS = {"MLFLOW_HTTP_REQUEST_TIMEOUT": "20", "MLFLOW_ARTIFACT_UPLOAD_DOWNLOAD_TIMEOUT": "30"}
# Their messages quote addresses with the password.
_LOGGERS = ("mlflow", "urllib3", "sqlalchemy", "alembic")


class CallError(StoreError):
    """A call that failed, with the HTTP `status` of the last answer if there was one."""

    def __init__(self, subject: str, cause: str, status: int | None) -> None:
        super().__init__(f"{subject} failed: {cause}.")
        self.cause, self.status = cause, status


class RefusedError(CallError):
    """Trying again would not mend it."""


class PassingError(CallError, UnavailableError):
    """Another try may work."""


class Caller:
    """Makes the calls to the store at `address`, whose messages begin with `subject`."""

    def __init__(self, address: Address, subject: str) -> None:
        self._address, self._subject = address, subject
        self._response: Any = None
        self._impatient_until = 0.0

    def __call__(self, step: Callable[..., T], *arguments: Any, **options: Any) -> T:
        """Call `step` until it works. It must be safe to repeat, and make few requests."""
        began, delay, tries = time.monotonic(), _FIRST_DELAY, 0
        patient = began > self._impatient_until
        patience = PATIENCE_SECONDS if patient else min(PATIENCE_SECONDS, _SHORT_PATIENCE_SECONDS)
        while True:
            try:
                return self.once(step, *arguments, **options)
            except PassingError:
                tries += 1
                if time.monotonic() - began > patience and (tries >= _LEAST_TRIES or not patient):
                    self._impatient_until = time.monotonic() + _SHORT_FOR_SECONDS
                    raise
            time.sleep(max(delay, min(self._asked_delay(), patience)))
            delay = min(2 * delay, _LONGEST_DELAY)

    def once(self, step: Callable[..., T], *arguments: Any, **options: Any) -> T:
        """Call `step`, and raise whatever goes wrong as a CallError."""
        self._response = None
        with _quiet(), self._watching():
            try:
                return step(*arguments, **options)
            except QaggError:
                raise
            except Exception as error:  # Drivers and artifact stores each have their own kinds.
                raise self._explained(error) from None

    def _explained(self, error: Exception) -> CallError:
        status, cause = getattr(self._response, "status_code", None), self._address.cause(error)
        if status is not None and status >= 400:
            passing = status in (408, 429) or status >= 500
            said = f": {cause}" if hasattr(error, "json") else ""  # MLflow's words, not a proxy's
            cause = f"it answered {status} {self._response.reason}{said}"
        elif "CERTIFICATE_VERIFY_FAILED" in str(error):
            passing = False
            cause = "its certificate is not trusted; name it in MLFLOW_TRACKING_SERVER_CERT_PATH"
        else:
            passing = _is_passing(error)
            if "with exception" in cause or "timeout exception" in cause:
                cause = "it gave no proper answer" if status else "it did not answer"
        return (PassingError if passing else RefusedError)(self._subject, cause, status)

    def _asked_delay(self) -> float:
        asked = getattr(self._response, "headers", {}).get("Retry-After", "")
        return float(asked) if asked.isdecimal() else 0.0

    @contextmanager
    def _watching(self) -> Iterator[None]:
        """Send each request once, and see its answer. The client has no public way to do either."""
        from mlflow.utils import rest_utils

        send = rest_utils._get_http_response_with_retries

        def send_once(method: str, url: str, *_retries: Any, **options: Any) -> Any:
            self._response = None
            options["respect_retry_after_header"] = False
            self._response = response = send(method, url, 0, 0, 0, (), False, **options)
            # All answers but those about a file's contents are JSON.
            checked = self._address.is_http and method != "PUT" and not options.get("stream")
            if checked and response.status_code == 200 and not response.text.startswith("{"):
                raise ConnectionError
            return response

        rest_utils._get_http_response_with_retries = send_once
        try:
            yield
        finally:
            rest_utils._get_http_response_with_retries = send


def _is_passing(error: Exception) -> bool:
    from requests import RequestException

    code = getattr(error, "error_code", None)
    network = isinstance(error, RequestException | ConnectionError)
    return network or code in ("INTERNAL_ERROR", "TEMPORARILY_UNAVAILABLE")


@contextmanager
def _quiet() -> Iterator[None]:
    """MLflow's settings for one call. A notebook that calls qagg keeps its own."""
    settings = {key: os.environ.get(key, value) for key, value in _DEFAULTS.items()} | _FORCED
    before = {key: os.environ.get(key) for key in settings}
    os.environ.update(settings)
    levels = {}
    try:
        import mlflow  # noqa: F401  (It sets its logger's level when first imported.)

        levels = {name: logging.getLogger(name).level for name in _LOGGERS}
        for name in levels:
            logging.getLogger(name).setLevel(logging.CRITICAL)
        yield
    finally:
        for name, level in levels.items():
            logging.getLogger(name).setLevel(level)
        for key, value in before.items():
            if value is None:
                del os.environ[key]
            else:
                os.environ[key] = value
