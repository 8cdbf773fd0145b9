# mrd: continuous feedback from movement-related desynchronisation, the fall in 7-14 Hz power.
#
#   source -> baseline -> pops -> scorer -> repair -> mrd -> outlets, run folder, dashboard
#
#   timeflux-reliability demo mrd
#   timeflux-reliability run mrd -e CUES=on -e FEEDBACK_CHANNELS=C3,CP1
#   timeflux-reliability replay mrd movements.edf --calibration rest.edf -e CLASSES=T1,T2
#
# The subject rests for the first REST_SECONDS, or between the markers calibration_starts and
# calibration_stops. Feedback is then a z-score against that rest: negative during a movement.
#
# The file is a Jinja template. Set a variable with `-e NAME=value`; all are optional.
#
#   FEEDBACK_CHANNELS  the channels that drive the feedback (C3,C4)
#   CLASSES            marker labels that cue a movement (move)
#   CUES               on: run the experiment here, on the dashboard's subject page
#   FEEDBACK_TRIALS, SEED    with CUES: how many movements (30), with which timing
#   REST_SECONDS       how long the subject rests at the start (40)
#   POPS               zero (default): blank a pop and withhold feedback; rebuild: go on
#   STREAM, MARKERS    LSL stream names; by default the one of type EEG, and of type Markers
#   RECORDING          read this file instead of LSL, at SPEED times real time (1)
#   CALIBRATION        files to play before RECORDING, separated by commas
#   UNIT, RATE, CHANNELS, MONTAGE, EVENTS    what the stream or file lacks, or has wrong
#   BASELINE_SECONDS   learn how the channels normally relate from so many seconds (40)
#   METRIC             joint (default), distance, information, laplacian, statistics or offset
#   GUARD              off: no pop removal, no repair, no heed of the scorer, for comparison
#   DASHBOARD_PORT     where the dashboard listens
#   OUT                the run's folder; by default a new one under runs/
#
{% set guard = GUARD | default("on") | lower != "off" -%}
{% set clean = "repair" if guard else "baseline" -%}
{% set classes = (CLASSES or "move") | tojson -%}
{% set judged = "pops" if guard else "baseline" -%}
{% set cues = CUES | default("off") | lower == "on" -%}

graphs:
  - id: mrd
    # Ticks a second. Under `run`, which sets TIMEFLUX_SLEEP, 0 ticks as soon as input arrives.
    # Without that variable 0 would spin a core, so the stock command gets 100.
    rate: {{ 0 if TIMEFLUX_SLEEP else 100 }}

    nodes:
      # The source is the only node that differs between a live run, a simulation and a replay.
      # `tojson` quotes a value, so that spaces, colons and backslashes in it are safe.
      - id: source
        module: timeflux_reliability.nodes
{%- if RECORDING %}
        class: FileSource
        params:
          path: {{ RECORDING | tojson }}
          calibration: {{ (CALIBRATION.split(",") if CALIBRATION else []) | tojson }}
          events: {{ (EVENTS or none) | tojson }}
          speed: {{ SPEED or 1 }}
{%- else %}
        class: LslInput
        params:
{%- endif %}
          stream: {{ (STREAM or none) | tojson }}
          markers: {{ (MARKERS or none) | tojson }}
          channels: {{ (CHANNELS or none) | tojson }}
          montage: {{ (MONTAGE or none) | tojson }}
          unit: {{ UNIT or "null" }}
          rate: {{ RATE or "null" }}
{% if cues %}
      # Rest, then cued movements. The dashboard shows them to the subject.
      - id: cues
        module: timeflux_reliability.nodes
        class: Cues
        params:
          paradigm: mrd
          classes: {{ classes }}
          rest: {{ REST_SECONDS or 40 }}
          feedback_trials: {{ FEEDBACK_TRIALS or 30 }}
          seed: {{ SEED or 0 }}
{% endif %}
      # Merges the markers with the dashboard's buttons. A graph has no cycles, so commands enter
      # here, at the top, and flow forward like markers.
      - id: operator
        module: timeflux_reliability.nodes
        class: Operator

      # Learns how the channels normally relate, and sends that model on its port `model`.
      - id: baseline
        module: timeflux_reliability.nodes
        class: Baseline
        params:
          seconds: {{ BASELINE_SECONDS or 40 }}
{% if guard %}
      # Takes out electrode pops, before any filter can smear them.
      - id: pops
        module: timeflux_reliability.nodes
        class: PopRemover
        params:
          mode: {{ (POPS or "zero") | tojson }}
{% endif %}
      # Gives each channel a reliability from 1 (trusted) to 0 (ignored), and names each fault.
      - id: scorer
        module: timeflux_reliability.nodes
        class: {{ (METRIC or "joint") | capitalize }}Scorer
{% if guard %}
      # Rebuilds unreliable channels from the others. Healthy samples pass through unchanged.
      # Filter and re-reference after this node, so that a bad channel never leaks into the rest.
      - id: repair
        module: timeflux_reliability.nodes
        class: Repair
{% endif %}
      # Filters for itself, learns the rest, and withholds feedback that it cannot trust.
      - id: mrd
        module: timeflux_reliability.nodes
        class: Mrd
        params:
          channels: {{ (FEEDBACK_CHANNELS or "C3,C4") | tojson }}
          labels: {{ classes }}
          rest: {{ REST_SECONDS or 40 }}

      # Four LSL outlets for other programs. `replay` leaves them out.
      - id: eeg_out
        module: timeflux_reliability.nodes
        class: LslOutput
        params: {name: reliability_eeg, type: CleanEEG}

      - id: reliability_out
        module: timeflux_reliability.nodes
        class: LslOutput
        params: {name: reliability_scores, type: Reliability}

      - id: feedback_out
        module: timeflux_reliability.nodes
        class: LslOutput
        params: {name: reliability_feedback, type: Feedback}

      - id: events_out
        module: timeflux_reliability.nodes
        class: LslOutput
        params: {name: reliability_events, type: Events}

      # Writes the run's folder.
      - id: writer
        module: timeflux_reliability.nodes
        class: RunWriter
        params:
          directory: {{ (OUT or none) | tojson }}

      # The operator's page. `replay` leaves it out. To run without a server, delete this node
      # and the edges into it; the operator node can stay.
      - id: dashboard
        module: timeflux_reliability.nodes
        class: Dashboard
{%- if DASHBOARD_PORT %}
        params:
          port: {{ DASHBOARD_PORT }}
{%- endif %}

    # `node` is a node's default port, and `node:name` a named one. An output can feed many
    # inputs, but an input takes one edge. Our nodes therefore read events from every port whose
    # name starts with `events`: give each sender its own.
    edges:
      - {source: source, target: operator}
      - {source: "source:events", target: "operator:events"}
{%- if cues %}
      - {source: source, target: cues}
      - {source: "cues:events", target: "operator:events_cues"}
{%- endif %}

      - {source: source, target: baseline}
      - {source: "operator:events", target: "baseline:events"}
{% if guard %}
      - {source: baseline, target: pops}
{% endif %}
      - {source: {{ judged }}, target: scorer}
      - {source: "baseline:model", target: "scorer:model"}
      - {source: "operator:events", target: "scorer:events"}
{% if guard %}
      - {source: "pops:blanking", target: "scorer:events_blanking"}  # for `mode: zero`
      - {source: pops, target: repair}
      - {source: "baseline:model", target: "repair:model"}
      - {source: "scorer:reliability", target: "repair:reliability"}
      - {source: "scorer:events", target: "repair:events"}
{% endif %}
      - {source: {{ clean }}, target: eeg_out}
      - {source: "scorer:reliability", target: reliability_out}
      - {source: "operator:events", target: "events_out:events"}
      - {source: "writer:events", target: "dashboard:events_writer"}

      # The writer and the dashboard take the same inputs.
{%- for sink in ["writer", "dashboard"] %}
      - {source: source, target: "{{ sink }}:raw"}
      - {source: {{ clean }}, target: {{ sink }}}
      - {source: "operator:events", target: "{{ sink }}:markers"}
      - {source: "scorer:deviation", target: "{{ sink }}:deviation"}
      - {source: "scorer:reliability", target: "{{ sink }}:reliability"}
{%- endfor %}

      # Every finding goes to both of them, and to the outlet.
{%- for sink in ["writer", "dashboard", "events_out"] %}
      - {source: "baseline:events", target: "{{ sink }}:events_baseline"}
      - {source: "scorer:events", target: "{{ sink }}:events_scorer"}
{%- if guard %}
      - {source: "pops:events", target: "{{ sink }}:events_pops"}
{%- endif %}
{%- endfor %}

      # The feedback.
      - {source: {{ clean }}, target: mrd}
      - {source: "operator:events", target: "mrd:events"}
{%- if guard %}
      - {source: "pops:blanking", target: "mrd:events_blanking"}
      - {source: "scorer:reliability", target: "mrd:reliability"}
      - {source: "scorer:events", target: "mrd:events_scorer"}
{%- endif %}
      - {source: "mrd:feedback", target: feedback_out}
      - {source: "mrd:events", target: "events_out:events_mrd"}
{%- for sink in ["writer", "dashboard"] %}
      - {source: "mrd:feedback", target: "{{ sink }}:feedback"}
      - {source: "mrd:patterns", target: "{{ sink }}:patterns"}
      - {source: "mrd:events", target: "{{ sink }}:events_mrd"}
{%- endfor %}
