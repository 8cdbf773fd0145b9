"""The YAML that a study recommends."""

from typing import Any

import yaml


def node_yaml(name: str, kind: str, **params: Any) -> str:
    """An entry for the `nodes` of a graph. A parameter that is None is left out."""
    params = {key: value for key, value in params.items() if value is not None}
    node: dict[str, Any] = {"id": name, "module": "timeflux_reliability.nodes", "class": kind}
    if not params:
        return yaml.safe_dump([node], sort_keys=False)
    return yaml.safe_dump([node | {"params": params}], sort_keys=False, default_flow_style=None)


def decoder_step(kind: str, **args: Any) -> dict[str, Any]:
    """An entry for the `steps` of the Classifier. An argument that is None is left out."""
    args = {name: value for name, value in args.items() if value is not None}
    step: dict[str, Any] = {"module": "timeflux_reliability.decoders", "class": kind}
    return step | {"args": args} if args else step


def advice(reason: str, *nodes: str) -> str:
    """Node entries under a comment that says why."""
    return (
        f"# {reason}\n# Merge this into the nodes of the same id in your graph.\n{''.join(nodes)}"
    )
