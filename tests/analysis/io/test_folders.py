"""A folder of tables is one input, and no sweep."""

from pathlib import Path

from mpiswarm_analysis.cli import main


def test_a_folder_of_tracks_gets_a_report_and_no_comparison(capsys):
    Path("fish").mkdir()
    for fish in range(3):
        rows = (f"{t},{fish},{0.5 * t + fish},{fish + 0.1 * t}\n" for t in range(12))
        Path(f"fish/{fish}.csv").write_text("frame,id,x,y\n" + "".join(rows))
    assert main(["report", "fish", "--open", "-o", "fish.html"]) == 0
    assert "<title>fish" in Path("fish.html").read_text(encoding="utf-8")
    assert main(["compare", "fish"]) == 2
    assert "`report` shows the measurements of any tracks" in capsys.readouterr().err
