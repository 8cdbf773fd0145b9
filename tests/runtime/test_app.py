import json

import pytest

from timeflux_reliability.errors import InputError
from timeflux_reliability.runtime.app import load_app, unused_variables

APP = """\
graphs:
  - nodes:
      # café
      - id: notch
        module: timeflux_reliability.nodes
        class: Notch
        params:
          frequency: {{ MAINS | default(50) }}
"""
BOMB = "a0: &a0 [x, x]\n" + "".join(f"a{n}: &a{n} [*a{n - 1}, *a{n - 1}]\n" for n in range(1, 40))


def load(folder, content, name="app.yaml", **variables):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return load_app(folder / name, variables)


def mains(app):
    return app.graphs[0]["nodes"][0]["params"]["frequency"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_a_graph_reads_the_same_however_it_was_saved(tmp_path, encoding, newline):
    assert mains(load(tmp_path, APP.replace("\n", newline).encode(encoding))) == 50


def test_variables_come_from_options_then_environment_then_dotenv(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / ".env").write_text("MAINS=1")
    assert mains(load(tmp_path, APP)) == 1
    monkeypatch.setenv("MAINS", "2")
    assert mains(load(tmp_path, APP)) == 2
    assert mains(load(tmp_path, APP, MAINS="3")) == 3


def test_a_variable_that_is_never_read_gets_its_near_match(tmp_path):
    given = {"mains": "60", "MAINS": "60", "TIMEFLUX_SLEEP": "1"}
    assert unused_variables(load(tmp_path, APP), given) == [
        "app does not use the variable mains. Did you mean 'MAINS'?"
    ]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (APP.encode("cp1252"), "line 3: this is not UTF-8"),
        (APP.encode("utf-16-le"), "UTF-8"),
        (APP.replace("        class", "\tclass"), "line 6.*spaces, not tabs"),
        (APP.replace("Notch", "'Notch"), "line 6"),
        ("{% if X %}\n\n\n{% endif %}\na: b: c\n", "line 5"),
        (APP + "        class: BandPass\n", "line 9.*'class' is given twice"),
        (APP.replace("}}", "}"), "line 8: the template is broken"),
        ("{{ 1 / 0 }}", "division by zero"),
        ("a: !!python/name:os.system", "not valid YAML"),
        ("a: 2026-13-45", "not valid YAML"),
        ("#" * 1_000_001, "too large"),
        ("{% for a in range(9999) %}{{ 'a' * 9999 }}{% endfor %}", "expands to over"),
        ("[" * 60 + "]" * 60, "nested more than 50"),
        ("[" * 100_000, "nest"),
        (BOMB, "more than 100,000 values"),
        ("a: &a [*a]", "contains itself"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_broken_file_is_refused_with_its_cause(tmp_path, content, words):
    with pytest.raises(InputError, match=words):
        load(tmp_path, content)


def test_anchors_and_merges_work(tmp_path):
    text = """\
shared: &ours {module: timeflux_reliability.nodes, class: Notch}
graphs:
  - nodes:
      - &first {<<: *ours, id: a, class: BandPass}
      - {<<: *first, id: b}
"""
    app = load(tmp_path, text)
    assert [node["class"] for node in app.graphs[0]["nodes"]] == ["BandPass", "BandPass"]
    assert app.mistakes == []


def test_imports_are_relative_to_their_file_and_loaded_once(tmp_path):
    (tmp_path / "parts").mkdir()
    (tmp_path / "parts/a.yaml").write_text("import: [b.json, ../app.yaml, c.yaml]\n" + APP)
    other = {"graphs": [{"nodes": [{"id": "x", "module": "m", "class": "Cls"}]}]}
    (tmp_path / "parts/b.json").write_text(json.dumps(other, indent="\t"))
    app = load(tmp_path, "import: [parts/a.yaml]")
    assert [graph["nodes"][0]["id"] for graph in app.graphs] == ["notch", "x"]
    assert ["c.yaml, which is missing" in mistake.text for mistake in app.mistakes] == [True]


@pytest.mark.parametrize(
    ("graph", "variables", "words"),
    [
        ("motor-imagery", {}, "Did you mean 'motor_imagery'"),
        ("monitor", {"GUARD": "of"}, "GUARD must be one of on, off"),
        ("motor_imagery", {"CUES": "yes"}, "CUES must be one of on, off"),
        ("monitor", {"METRIC": "laplace"}, "Did you mean 'laplacian'"),
    ],
)
def test_a_misspelt_name_is_refused(graph, variables, words):
    with pytest.raises(InputError, match=words):
        load_app(graph, variables)
