# motor_imagery: decode imagined movements, and go on when an electrode fails.
#
#   source -> baseline -> pops -> scorer -> repair -> band-pass -> epocher -> rejector -> classifier
#                                   \-> trigger, which asks the classifier to refit
#
#   timeflux-reliability demo motor_imagery
#   timeflux-reliability run motor_imagery
#   timeflux-reliability replay motor_imagery test.edf --calibration train.edf -e CLASSES=T1,T2
#
# Trials between the markers calibration_starts and calibration_stops (or the dashboard's buttons)
# teach the decoder. Every later trial ends in a `prediction` or an `abstained` event.
#
# The file is a Jinja template. Set a variable with `-e NAME=value`; all are optional.
#
#   CLASSES            marker labels of two or more classes (left,right)
#   CUES               on: run the experiment here, on the dashboard's subject page
#   CALIBRATION_TRIALS, FEEDBACK_TRIALS, SEED    with CUES: how many (40, 40), in which order
#   TRIAL              marker label of a trial whose class is not known (trial)
#   START, STOP        the epoch, in seconds after the cue (0.75, 3.5)
#   FEEDBACK_WINDOW    seconds of signal behind the continuous feedback (2), or null for none
#   SAVE_CALIBRATION   write the calibration to this file
#   LOAD_CALIBRATION   start from the calibration in this file
#   STREAM, MARKERS    LSL stream names; by default the one of type EEG, and of type Markers
#   RECORDING          read this file instead of LSL, at SPEED times real time (1)
#   CALIBRATION        files to play before RECORDING, separated by commas
#   UNIT, RATE, CHANNELS, MONTAGE, EVENTS    what the stream or file lacks, or has wrong
#   BASELINE_SECONDS   learn how the channels normally relate from so many seconds (40)
#   METRIC             joint (default), distance, information, laplacian, statistics or offset
#   GUARD              off: no pop removal, repair, rejection or recalibration, for comparison
#   DASHBOARD_PORT     where the dashboard listens
#   OUT                the run's folder; by default a new one under runs/
#
{% set guard = GUARD | default("on") | lower != "off" -%}
{% set clean = "repair" if guard else "baseline" -%}
{% set classes = (CLASSES or "left,right").split(",") | map("trim") | select | list -%}
{% set cues = CUES | default("off") | lower == "on" -%}
{% set saved = (LOAD_CALIBRATION or none) | tojson -%}

graphs:
  - id: motor_imagery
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
      # Rest, calibration trials, then trials with feedback. The dashboard shows them to the subject.
      - id: cues
        module: timeflux_reliability.nodes
        class: Cues
        params:
          paradigm: motor_imagery
          classes: {{ classes | tojson }}
          rest: {{ BASELINE_SECONDS or 40 }}
          calibration_trials: {{ CALIBRATION_TRIALS or (0 if LOAD_CALIBRATION else 40) }}
          feedback_trials: {{ FEEDBACK_TRIALS or 40 }}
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
          load: {{ saved }}  # today's baseline is learned afresh; the saved one shows up swaps
{% if guard %}
      # Takes out electrode pops, before any filter can smear them.
      - id: pops
        module: timeflux_reliability.nodes
        class: PopRemover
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
      # Imagined movement weakens the mu and beta rhythms.
      - id: bandpass
        module: timeflux_reliability.nodes
        class: BandPass
        params: {low: 7, high: 30}

      # Cuts one epoch for each of these markers.
      - id: epocher
        module: timeflux_reliability.nodes
        class: Epocher
        params:
          labels: {{ (classes + [TRIAL or "trial"]) | tojson }}
          start: {{ START or 0.75 }}
          stop: {{ STOP or 3.5 }}
{% if guard %}
      # Refuses an epoch that holds an artefact, a gap or too much repair.
      - id: rejector
        module: timeflux_reliability.nodes
        class: Rejector
        params:
          ranker: spectra
          load: {{ saved }}

      # Asks for a refit when a channel stays faulty, and when it has recovered.
      - id: trigger
        module: timeflux_reliability.nodes
        class: RecalibrationTrigger
{% endif %}
      # Stores the calibration trials, fits in the background, and decodes.
      - id: classifier
        module: timeflux_reliability.nodes
        class: Classifier
        params:
          classes: {{ classes | tojson }}
          # Any scikit-learn pipeline of (epoch, channel, time) arrays can stand here, such as
          #   - {module: pyriemann.estimation, class: Covariances, args: {estimator: oas}}
          #   - {module: pyriemann.classification, class: MDM}
          steps:
            - {module: timeflux_reliability.decoders, class: RobustCSP}
          window: {{ FEEDBACK_WINDOW or 2 }}  # continuous feedback beside the cued trials
          fit_seconds: 6  # the old decoder serves this long while a refit runs
          save: {{ (SAVE_CALIBRATION or none) | tojson }}
          load: {{ saved }}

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
      - {source: {{ "pops" if guard else "baseline" }}, target: scorer}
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

      # The decoder. `node:*` carries all of a tick's epochs, and the trials that were refused.
      - {source: {{ clean }}, target: bandpass}
      - {source: bandpass, target: epocher}
      - {source: "operator:events", target: "epocher:events"}
      - {source: bandpass, target: "classifier:signal"}
      - {source: "baseline:model", target: "classifier:model"}
      - {source: "operator:events", target: "classifier:events"}
{%- if guard %}
      - {source: "epocher:*", target: rejector}
      - {source: "rejector:*", target: classifier}
      - {source: repair, target: "rejector:broadband"}
      - {source: "operator:events", target: "rejector:events"}
      - {source: "trigger:events", target: "rejector:events_trigger"}
      - {source: "trigger:events", target: "classifier:events_trigger"}
{%- for judge in ["rejector", "trigger", "classifier"] %}
      - {source: "scorer:reliability", target: "{{ judge }}:reliability"}
      - {source: "scorer:events", target: "{{ judge }}:events_scorer"}
{%- endfor %}
      # These two matter only if you give the pop remover `mode: zero`.
      - {source: "pops:blanking", target: "rejector:events_blanking"}
      - {source: "pops:blanking", target: "classifier:events_blanking"}
{%- else %}
      - {source: "epocher:*", target: classifier}
{%- endif %}
      - {source: "classifier:feedback", target: feedback_out}

{%- for sink in ["writer", "dashboard", "events_out"] %}
      - {source: "classifier:events", target: "{{ sink }}:events_classifier"}
{%- if guard %}
      - {source: "trigger:events", target: "{{ sink }}:events_trigger"}
{%- endif %}
{%- endfor %}
{%- for sink in ["writer", "dashboard"] %}
      - {source: "classifier:feedback", target: "{{ sink }}:feedback"}
      - {source: "classifier:patterns", target: "{{ sink }}:patterns"}
{%- endfor %}
