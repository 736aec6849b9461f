"""Runs `vkmap ui`, and asks it what its page would."""

import http.client
import json
import subprocess
from urllib.parse import urlencode, urlsplit

import numpy as np


class Ui:
    def __init__(self, daemon, *flags, words=("--no-open",), **options):
        self.process = daemon.spawn(
            "--json", *flags, "ui", *words, stdout=subprocess.PIPE, **options
        )
        self.said = json.loads(self.process.stdout.readline())
        self.url = self.said["url"]
        _, self.host, self.prefix, *_ = urlsplit(self.url)

    def request(self, target, method="GET", **headers):
        """`target` is the whole path. The response has its body in `data`."""
        connection = http.client.HTTPConnection(self.host, timeout=60)
        connection.request(method, target, headers=headers)
        response = connection.getresponse()
        response.data = response.read()
        connection.close()
        return response

    def get(self, path, expect=200, **parameters):
        query = urlencode({key.replace("_", "-").rstrip("-"): v for key, v in parameters.items()})
        response = self.request(f"{self.prefix}{path}?{query}")
        assert response.status == expect, response.data
        return response.data

    def json(self, path, **parameters):
        return json.loads(self.get(path, **parameters))

    def picture(self, **parameters):
        facts, _, pixels = self.get("picture", **parameters).partition(b"\n")
        facts = json.loads(facts)
        return facts, np.frombuffer(pixels, "u1").reshape(*facts["pixels"][::-1], 3)


def put_array(daemon, name, array, *flags):
    np.save("array.npy", array)
    daemon.run("put", name, "array.npy", *flags)
