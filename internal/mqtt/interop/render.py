"""Render discovery templates as Home Assistant would.

Reads a JSON object of retained payloads by topic, from the file that is named.
Prints, by unique id, each entity's state and attributes, and what a control
would send for the state that it has. A name that a payload lacks is an error.
"""

import datetime
import json
import sys

from jinja2 import StrictUndefined
from jinja2.sandbox import ImmutableSandboxedEnvironment


def main() -> None:
    with open(sys.argv[1], encoding="utf-8") as file:
        retained: dict[str, str] = json.load(file)
    jinja = ImmutableSandboxedEnvironment(undefined=StrictUndefined)

    def render(template: str, topic: str) -> str:
        return str(jinja.from_string(template).render(value_json=json.loads(retained[topic])))

    entities: dict[str, dict[str, str]] = {}
    for topic, payload in retained.items():
        if not topic.endswith("/config"):
            continue
        config = json.loads(payload)
        state = render(config["value_template"], config["state_topic"])
        entity = {"state": state, "available": retained[config["availability_topic"]]}
        if "payload_on" in config:
            entity["state"] = {config["payload_on"]: "on", config["payload_off"]: "off", "None": "None"}[state]
        elif ("state_class" in config or "step" in config) and state != "None":
            float(state)
        if "json_attributes_template" in config:
            entity["attributes"] = render(config["json_attributes_template"], config["json_attributes_topic"])
        if "command_template" in config:
            value = float(state) if "step" in config else state
            entity["command"] = jinja.from_string(config["command_template"]).render(value=value, now=datetime.datetime.now)
        entities[config["unique_id"]] = entity
    json.dump(entities, sys.stdout)


main()
