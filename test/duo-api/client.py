"""Runs calls of Duo's Python client: a line of JSON in for each, and a line out."""
import json
import sys

import duo_client

for line in sys.stdin:
    order = json.loads(line)
    client = getattr(duo_client, order["api"])(**order["connection"])
    try:
        answer = {"result": getattr(client, order["method"])(**order["arguments"])}
    except Exception as error:
        answer = {"error": repr(error)}
    print(json.dumps(answer), flush=True)
