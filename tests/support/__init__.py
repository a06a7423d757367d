"""The harness of the end-to-end tests."""

import pytest

pytest.register_assert_rewrite("support.checks", "support.rest")
