import re

import pytest

from figures.harness.claims import Verdict, claims

pytest.importorskip("nbconvert")


def test_the_report_is_complete_offline_and_escaped(accepted):
    (accepted.root / "docs/departures.md").write_text(
        "# Departures\n\n| What | Why |\n|---|---|\n| <script> | see [the method](method.md) |\n"
    )
    (accepted.out / "fig6.json").unlink()
    accepted.run("borrowed-table", "report")
    page = (accepted.out / "report.html").read_text(encoding="utf-8")
    assert all(f"<b>{claim}</b>" in page for claim in claims())
    assert page.count("no verdict yet") == len(claims()) - 1
    assert "Recomputed on this machine: </b>borrowed-table." in page
    assert "Stored with the package: </b>fig6." in page
    assert "lowest parity 0.769 &lt;script&gt;" in page and "<script" not in page
    assert "1 of 6 rows have not converged" in page
    assert "<td>see the method</td>" in page
    assert "data:image/png" in page
    assert not re.search(r'(src|href)="(?!#|data:)|url\(|@import', page)


def test_a_verdict_needs_a_known_claim_and_word():
    with pytest.raises(ValueError, match="9z"):
        Verdict("9z", "uniform", "1.0", "reproduced")
    with pytest.raises(ValueError, match="maybe"):
        Verdict("6b", "uniform", "1.0", "maybe")
