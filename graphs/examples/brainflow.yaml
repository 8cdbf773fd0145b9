# Watch and repair the electrodes of an amplifier that has no LSL driver, through BrainFlow.
#
#   pip install brainflow "setuptools<80.9"
#   timeflux-reliability run brainflow.yaml
#   timeflux-reliability run brainflow.yaml -e BOARD=cyton -e SERIAL_PORT=/dev/ttyUSB0
#
#   BOARD          a name from BrainFlow's BoardIds (synthetic, which sends sine waves, not EEG)
#   SERIAL_PORT    for boards with a dongle
#   CHANNELS       where each of the board's inputs sits, in order, such as FC3,FC4,C3,...
#   BASELINE_SECONDS, DASHBOARD_PORT, OUT    as in the monitor graph
#
# To decode, put this source in the place of the one in `timeflux-reliability init motor_imagery`.

graphs:
  - id: brainflow
    rate: {{ 0 if TIMEFLUX_SLEEP else 100 }}

    nodes:
      - id: source
        module: timeflux_reliability.nodes
        class: BrainFlowInput
        params:
          board: {{ (BOARD or "synthetic") | tojson }}
          connection:
            serial_port: {{ (SERIAL_PORT or "") | tojson }}
          channels: {{ (CHANNELS or none) | tojson }}

      - {id: operator, module: timeflux_reliability.nodes, class: Operator}

      - id: baseline
        module: timeflux_reliability.nodes
        class: Baseline
        params:
          seconds: {{ BASELINE_SECONDS or 40 }}

      - {id: pops, module: timeflux_reliability.nodes, class: PopRemover}
      - {id: scorer, module: timeflux_reliability.nodes, class: JointScorer}
      - {id: repair, module: timeflux_reliability.nodes, class: Repair}

      - id: eeg_out
        module: timeflux_reliability.nodes
        class: LslOutput
        params: {name: reliability_eeg, type: CleanEEG}

      - id: writer
        module: timeflux_reliability.nodes
        class: RunWriter
        params:
          directory: {{ (OUT or none) | tojson }}

      - id: dashboard
        module: timeflux_reliability.nodes
        class: Dashboard
{%- if DASHBOARD_PORT %}
        params:
          port: {{ DASHBOARD_PORT }}
{%- endif %}

    edges:
      - {source: source, target: operator}
      - {source: "source:events", target: "operator:events"}
      - {source: source, target: baseline}
      - {source: "operator:events", target: "baseline:events"}
      - {source: baseline, target: pops}
      - {source: pops, target: scorer}
      - {source: "baseline:model", target: "scorer:model"}
      - {source: "operator:events", target: "scorer:events"}
      - {source: pops, target: repair}
      - {source: "baseline:model", target: "repair:model"}
      - {source: "scorer:reliability", target: "repair:reliability"}
      - {source: "scorer:events", target: "repair:events"}
      - {source: repair, target: eeg_out}
      - {source: "writer:events", target: "dashboard:events_writer"}
{%- for sink in ["writer", "dashboard"] %}
      - {source: source, target: "{{ sink }}:raw"}
      - {source: repair, target: {{ sink }}}
      - {source: "operator:events", target: "{{ sink }}:markers"}
      - {source: "scorer:deviation", target: "{{ sink }}:deviation"}
      - {source: "scorer:reliability", target: "{{ sink }}:reliability"}
      - {source: "baseline:events", target: "{{ sink }}:events_baseline"}
      - {source: "pops:events", target: "{{ sink }}:events_pops"}
      - {source: "scorer:events", target: "{{ sink }}:events_scorer"}
{%- endfor %}
