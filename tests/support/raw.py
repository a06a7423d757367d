"""Plain HTTP, for requests that no SDK would send."""

from functools import partialmethod
from urllib.parse import quote, urlencode

import requests


def encode(segment):
    """One path segment, with `:` and `/` escaped."""
    return quote(segment, safe="")


class RawClient:
    """Sends each request on its own connection, so threads can share a client."""

    def __init__(self, url, auth=None):
        self.url = url
        self.auth = auth

    def request(self, method, path, *, params=None, **options):
        if params:
            path += "?" + urlencode(params, quote_via=quote)
        return requests.request(
            method, self.url + path, auth=self.auth, timeout=60, allow_redirects=False, **options
        )

    get = partialmethod(request, "GET")
    head = partialmethod(request, "HEAD")
    put = partialmethod(request, "PUT")
    post = partialmethod(request, "POST")
    delete = partialmethod(request, "DELETE")
