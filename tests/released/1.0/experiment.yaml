# Written against release 1.0, which made `run/` and `calibration.npz` of it. Never edit these files.
{% set ours = "timeflux_reliability.nodes" %}
graphs:
  - id: experiment
    rate: 0
    nodes:
      - id: source
        module: {{ ours }}
        class: Simulator
        params:
          paradigm: motor_imagery
          channels: [FC3, C3, CP3, C4, CP4]
          rate: 64
          rest: 12
          calibration: 64
          duration: 100
          speed: 0
          faults: [{kind: flat, channels: [FC3], start: 92}]
      - {id: baseline, module: {{ ours }}, class: Baseline, params: {seconds: 10}}
      - {id: pops, module: {{ ours }}, class: PopRemover}
      - {id: scorer, module: {{ ours }}, class: JointScorer}
      - {id: repair, module: {{ ours }}, class: Repair}
      - {id: band, module: {{ ours }}, class: BandPass, params: {low: 7, high: 28}}
      - id: epocher
        module: {{ ours }}
        class: Epocher
        params: {labels: [left, right], start: 0.75, stop: 2.75}
      - {id: rejector, module: {{ ours }}, class: Rejector, params: {load: {{ (LOAD or none) | tojson }}}}
      - id: classifier
        module: {{ ours }}
        class: Classifier
        params:
          classes: [left, right]
          steps: [{module: timeflux_reliability.decoders, class: RobustCSP, args: {variant: plain, filters: 1}}]
          window: 2
          window_step: 1
          save: {{ (SAVE or none) | tojson }}
          load: {{ (LOAD or none) | tojson }}
      - {id: writer, module: {{ ours }}, class: RunWriter}
    edges:
      - {source: source, target: baseline}
      - {source: baseline, target: pops}
      - {source: pops, target: scorer}
      - {source: pops, target: repair}
      - {source: repair, target: band}
      - {source: band, target: epocher}
      - {source: "epocher:*", target: rejector}
      - {source: "rejector:*", target: classifier}
      - {source: repair, target: "rejector:broadband"}
      - {source: band, target: "classifier:signal"}
{%- for node in ["scorer", "repair", "classifier"] %}
      - {source: "baseline:model", target: "{{ node }}:model"}
{%- endfor %}
{%- for node in ["baseline", "epocher", "rejector", "classifier"] %}
      - {source: "source:events", target: "{{ node }}:events"}
{%- endfor %}
{%- for node in ["repair", "rejector", "classifier", "writer"] %}
      - {source: "scorer:reliability", target: "{{ node }}:reliability"}
      - {source: "scorer:events", target: "{{ node }}:events_scorer"}
{%- endfor %}
      - {source: source, target: "writer:raw"}
      - {source: repair, target: writer}
      - {source: "source:events", target: "writer:markers"}
      - {source: "scorer:deviation", target: "writer:deviation"}
      - {source: "baseline:events", target: "writer:events_baseline"}
      - {source: "classifier:events", target: "writer:events_classifier"}
      - {source: "classifier:feedback", target: "writer:feedback"}
      - {source: "classifier:patterns", target: "writer:patterns"}
