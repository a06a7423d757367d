"""Assertions and waits that the tests share."""

import re
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from alibabacloud_oss_v2.exceptions import OperationError, ServiceError
from botocore.exceptions import ClientError

ERROR_TYPES = {
    400: {"BadRequestException"},
    403: {"ForbiddenException", "AccessDeniedException"},
    404: {"NotFoundException"},
    405: {"MethodNotAllowedException"},
    409: {"ConflictException"},
    503: {"ServiceUnavailableException"},
}


def ok(response, status=200):
    """Checks the status, and returns the JSON body if there is one."""
    assert response.status_code == status, response.text
    return response.json() if response.content else None


def assert_error(response, status, *mentions):
    """Checks a Tables API error: its status, its envelope and the words of its message."""
    assert response.status_code == status, response.text
    # With a charset appended, the OSS SDKs would read the body as XML.
    assert response.headers["content-type"] == "application/json"
    assert response.headers["x-oss-request-id"]
    assert response.headers["x-oss-error-type"] == response.headers["x-amzn-errortype"]
    if status in ERROR_TYPES:
        assert response.headers["x-oss-error-type"] in ERROR_TYPES[status]
    # Either key would replace the error code in the Go SDK.
    assert not {"Error", "code"} & response.json().keys()
    _assert_mentions(response.json()["message"], mentions)


def assert_iceberg_error(response, status, *mentions):
    """Checks an Iceberg REST error: its status, its envelope and the words of its message."""
    assert response.status_code == status, response.text
    error = response.json()["error"]
    assert error["code"] == status
    assert error["type"]
    _assert_mentions(error["message"], mentions)


def _assert_mentions(message, mentions):
    assert message
    for mention in mentions:
        assert mention.lower() in message.lower()


def oss_error(call, *arguments):
    """The service error that an OSS SDK call raises."""
    with pytest.raises(OperationError) as raised:
        call(*arguments)
    error = raised.value.unwrap()
    assert isinstance(error, ServiceError)
    return error


def aws_error(call, **arguments):
    """The status and code of the error that a boto3 call raises."""
    with pytest.raises(ClientError) as raised:
        call(**arguments)
    response = raised.value.response
    return response["ResponseMetadata"]["HTTPStatusCode"], response["Error"]["Code"]


def assert_clean_log(log, secrets):
    """Fails if a server's log shows a Rust panic, a wasm trap or one of `secrets`."""
    text = log.read_text(encoding="utf-8", errors="replace")
    panics = re.findall(r".*(?:panicked at|Rust panic|RuntimeError: unreachable).*", text)
    assert not panics, f"the Worker panicked; see {log}"
    leaks = sum(secret in text for secret in secrets)
    assert leaks == 0, f"a secret was logged; see {log}"


def wait_until(condition, what, timeout=90):
    """Polls `condition`. The timeout only keeps a broken build from hanging the run."""
    deadline = time.monotonic() + timeout
    while not condition():
        if time.monotonic() > deadline:
            pytest.fail(f"Gave up waiting for {what}.")
        time.sleep(0.1)


def race(call, arguments):
    """Calls `call` on every argument at the same moment, and returns the results in order."""
    arguments = list(arguments)
    barrier = threading.Barrier(len(arguments))

    def run(argument):
        barrier.wait()
        return call(argument)

    with ThreadPoolExecutor(len(arguments)) as pool:
        return list(pool.map(run, arguments))


def statuses(responses):
    return sorted(response.status_code for response in responses)
