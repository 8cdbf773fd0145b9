"""The YAML that a study recommends."""

from typing import Any

import yaml


def node_yaml(name: str, kind: str, **params: Any) -> str:
    """An entry for the `nodes` of a graph."""
    node = {"id": name, "module": "timeflux_reliability.nodes", "class": kind, "params": params}
    return yaml.safe_dump([node], sort_keys=False, default_flow_style=None)


def decoder_step(kind: str, **args: Any) -> dict[str, Any]:
    """An entry for the `steps` of the Classifier. An argument that is None is left out."""
    args = {name: value for name, value in args.items() if value is not None}
    step: dict[str, Any] = {"module": "timeflux_reliability.decoders", "class": kind}
    return step | {"args": args} if args else step


def advice(reason: str, *nodes: str) -> str:
    """Node entries under a comment that says why."""
    return f"# {reason}\n# Merge these parameters into the nodes of your graph.\n{''.join(nodes)}"
