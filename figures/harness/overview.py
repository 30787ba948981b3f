"""Each claim's two answers, read from the records, and what they allow us to say in plain words."""

from collections.abc import Iterable

from ..storage.results import Results
from .claims import CALCULATION, MODEL, Claim, Conclusion, FigureSummary, Verdict, claims, conclusions, figure_summaries

QUESTIONS = {CALCULATION: "Do we reproduce it?", MODEL: "Is it true of the model?"}
FIGURE_HEADER = ["Figure", "What it claims", *QUESTIONS.values(), "If those differ, why?"]


class Overview:
    def __init__(self, results: Iterable[Results]) -> None:
        self.verdicts = [Verdict.read(entry) for result in results for entry in result.record["verdicts"]]

    def answer(self, claim: Claim, subject: str) -> Verdict | None:
        return next((each for each in self.verdicts if (each.claim, each.subject) == (claim.id, subject)), None)

    def supports(self, text: Conclusion | FigureSummary) -> bool:
        def words(claim: Claim) -> list[str]:
            return [answer.verdict for subject in claim.subjects if (answer := self.answer(claim, subject))]

        return all(words(claims()[name]) == expected for name, expected in text.rests_on.items())

    def findings(self) -> list[str]:
        return [conclusion.text for conclusion in conclusions() if self.supports(conclusion)]

    def figure_rows(self) -> list[list[str]]:
        """Where the verdicts are not those that a row's words rest on, it lists the verdicts."""
        rows = []
        for figure in figure_summaries():
            answers = [figure.calculation, figure.model, figure.why]
            if not self.supports(figure):
                answers = [*(self._listed(figure, subject) for subject in QUESTIONS), "–"]
            rows.append([figure.target.removeprefix("fig"), figure.claims, *answers])
        return rows

    def _listed(self, figure: FigureSummary, subject: str) -> str:
        answers = (self.answer(claims()[name], subject) for name in figure.rests_on)
        return "; ".join(f"{answer.claim}: {answer.verdict}" for answer in answers if answer) or "–"


def shipped() -> Overview:
    baselines = (Results.baseline(name) for name in dict.fromkeys(claim.target for claim in claims().values()))
    return Overview(baseline for baseline in baselines if baseline.path.is_file())
