from olum.cli import terminal


def test_a_piped_row_is_one_line_of_plain_text(capsys):
    terminal.print_table(["[b]name", "n"], [["\x1b[2J:smile:\n" + "x" * 300, 7]])
    header, _, row = capsys.readouterr().out.strip().splitlines()
    assert header.split() == ["[b]name", "n"]
    assert row.split() == [r"\x1b[2J:smile:\n" + "x" * 300, "7"]


def test_only_long_work_shows_progress(capsys, monkeypatch):
    for wait, expected in [(1e9, ""), (0, "Reading: 25%\nReading: 100%\n")]:
        monkeypatch.setattr(terminal, "LOG_LINE_SECONDS", wait)
        with terminal.progress("Reading", 4) as advance:
            advance()
            advance(3)
        assert capsys.readouterr() == ("", expected)
