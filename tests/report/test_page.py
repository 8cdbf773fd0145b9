import numpy as np

from timeflux_reliability.report.page import Code, Facts, Section, Table, Verdict, plot, write_page

NASTY = "<script>alert(1)</script>"


def test_every_block_escapes_its_text(tmp_path):
    picture = plot(lambda figure: figure.subplots().set_title("$\\nope$ 电极"), NASTY)
    blocks = [
        Verdict("bad", NASTY, [NASTY]),
        Facts([(NASTY, NASTY)]),
        Section(NASTY, [NASTY, Table([NASTY], [[NASTY]], NASTY), picture]),
        Section(NASTY, [Code(NASTY)], folded=True),
    ]
    html = write_page(tmp_path / "report.html", NASTY, NASTY, blocks).read_text("utf-8")
    assert "<script" not in html
    assert html.count("&lt;script&gt;") == 16
    assert "data:image/png;base64," in html


def test_numbers_in_tables_are_rounded_and_missing_ones_are_dashes(tmp_path):
    table = Table(list("abcde"), [[0.98765, np.int64(12345), 12345.6, np.nan, None]])
    html = write_page(tmp_path / "report.html", "", "", [table]).read_text("utf-8")
    assert "<td>0.988</td><td>12345</td><td>12346</td>" + "<td>\N{EN DASH}</td>" * 2 in html
