# Written against release 1.0, which made `run/` and `calibration.npz` of it. Never edit these files.

graphs:
  - id: experiment
    rate: 0
    nodes:
      - id: source
        module: timeflux_reliability.nodes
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
      - {id: baseline, module: timeflux_reliability.nodes, class: Baseline, params: {seconds: 10}}
      - {id: pops, module: timeflux_reliability.nodes, class: PopRemover}
      - {id: scorer, module: timeflux_reliability.nodes, class: JointScorer}
      - {id: repair, module: timeflux_reliability.nodes, class: Repair}
      - {id: band, module: timeflux_reliability.nodes, class: BandPass, params: {low: 7, high: 28}}
      - id: epocher
        module: timeflux_reliability.nodes
        class: Epocher
        params: {labels: [left, right], start: 0.75, stop: 2.75}
      - {id: rejector, module: timeflux_reliability.nodes, class: Rejector, params: {load: null}}
      - id: classifier
        module: timeflux_reliability.nodes
        class: Classifier
        params:
          classes: [left, right]
          steps: [{module: timeflux_reliability.decoders, class: RobustCSP, args: {variant: plain, filters: 1}}]
          window: 2
          window_step: 1
          save: "calibration.npz"
          load: null
      - {id: writer, module: timeflux_reliability.nodes, class: RunWriter}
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
      - {source: "baseline:model", target: "scorer:model"}
      - {source: "baseline:model", target: "repair:model"}
      - {source: "baseline:model", target: "classifier:model"}
      - {source: "source:events", target: "baseline:events"}
      - {source: "source:events", target: "epocher:events"}
      - {source: "source:events", target: "rejector:events"}
      - {source: "source:events", target: "classifier:events"}
      - {source: "scorer:reliability", target: "repair:reliability"}
      - {source: "scorer:events", target: "repair:events_scorer"}
      - {source: "scorer:reliability", target: "rejector:reliability"}
      - {source: "scorer:events", target: "rejector:events_scorer"}
      - {source: "scorer:reliability", target: "classifier:reliability"}
      - {source: "scorer:events", target: "classifier:events_scorer"}
      - {source: "scorer:reliability", target: "writer:reliability"}
      - {source: "scorer:events", target: "writer:events_scorer"}
      - {source: source, target: "writer:raw"}
      - {source: repair, target: writer}
      - {source: "source:events", target: "writer:markers"}
      - {source: "scorer:deviation", target: "writer:deviation"}
      - {source: "baseline:events", target: "writer:events_baseline"}
      - {source: "classifier:events", target: "writer:events_classifier"}
      - {source: "classifier:feedback", target: "writer:feedback"}
      - {source: "classifier:patterns", target: "writer:patterns"}
